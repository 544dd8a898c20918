"""Methods for smooth functions that use the gradient (Werner, 1992, chapter 7)."""
