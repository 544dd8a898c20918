"""Problems with known answers on which a solver's `success` is easily wrong."""
