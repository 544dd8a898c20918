"""Methods for constraints: Zettl's, and sequential quadratic programming."""
