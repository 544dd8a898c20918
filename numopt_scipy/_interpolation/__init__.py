"""Trust-region methods on quadratics that are fitted to the values already paid for.

A call gives a vector of outputs: f, f and the constraints, or residuals. Each output gets a
quadratic, from the same points and one factorisation. A method says, as a `MeritFunction`, what
the outputs are worth and which step their models suggest; the rest is shared.
"""
