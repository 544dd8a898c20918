"""Fitting: minimise the 1-, 2- or maximum norm of a vector of residuals.

`iteration.fit` is the one loop. At each point it builds a `Model` of the cost from the Jacobian,
and a `Strategy` (a trust region or a line search) turns that model into steps.
"""
