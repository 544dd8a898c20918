"""Parts that the families of methods share."""
