"""Problems for the suites on fitting."""
