"""Newton's method with divided differences for derivatives.

J. W. Schmidt and K. Vetters, "Ableitungsfreie Verfahren für nichtlineare Optimierungsprobleme"
(1970), and V. Poll, "On methods for finding stationary values" (1967).

Read `iteration.py` first: it is the iteration as printed, on the divided differences of `slopes.py`
and the points of `schemes.py`. `textbook.py` runs it. `divided_difference_newton.py` and
`stationary_point.py` are the defaults, which take the same steps within a trust region.
"""
