"""SciPy's conventions: its arguments in, its results out."""
