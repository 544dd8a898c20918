"""Limits on the size of a problem, checked before anything is allocated."""

# A matrix of this order fills 800 MB.
MOST_DENSE_VARIABLES = 10_000


def require_size(method: str, n: int, most: int, instead: str = "`lbfgs`") -> None:
    if n > most:
        raise ValueError(
            f"`{method}` keeps dense matrices and takes at most {most:,} variables, "
            f"but `x0` has {n:,} free ones. Use {instead}."
        )
