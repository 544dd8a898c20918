"""A primal-dual interior method for large sparse problems; `method.py` has the iteration."""
