"""Methods for `scipy.optimize` that need fewer calls of your function."""

__version__ = "0.1.0"
