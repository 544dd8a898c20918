"""Fitting: minimise the 1-, 2- or maximum norm of a vector of residuals.

`iteration.fit` is the one loop. At each point it builds a `FitModel` of the cost from the Jacobian,
a `FitMethod` turns that model into steps, and `termination` checks the point at which they end.
`search` runs the loop from other starts, for a curve that has been given none.
"""
