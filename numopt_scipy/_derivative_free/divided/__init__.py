"""Newton's method with divided differences for derivatives.

J. W. Schmidt and K. Vetters, "Ableitungsfreie Verfahren für nichtlineare Optimierungsprobleme"
(1970), and V. Poll, "On methods for finding stationary values" (1967).
"""
