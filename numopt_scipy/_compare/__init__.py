"""Our methods and SciPy's, side by side on the user's own problem."""
