"""Real libraries, run with our entry points in the place of SciPy's."""
