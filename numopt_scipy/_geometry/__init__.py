"""The feasible set of bounds and linear constraints, and quadratic programmes on it."""
