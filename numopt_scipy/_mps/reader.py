"""The entry point `read_mps`."""

import os

from .._adapter.warn import warn
from .model import MpsModel
from .parser import MpsError, parse
from .text import decode, read_bytes


def read_mps(path: str | os.PathLike[str]) -> MpsModel:
    """Read a linear or mixed-integer programme from an MPS file.

    Parameters
    ----------
    path : str or path
        A file in fixed or free form, plain or gzipped, of at most 512 MiB of text.

    Returns
    -------
    MpsModel
        With `linprog_args()`, `objective(x)`, `offset`, `sense`, `name`, `column_names`,
        `row_names`, `inequality_names` and `equality_names`.

    Raises
    ------
    ValueError
        For a faulty file, with the number of the line.

    Warns
    -----
    UserWarning
        If a part of the file is ignored, or its writer may have meant something else.

    Examples
    --------
    >>> from pathlib import Path
    >>> lines = ["ROWS", " N cost", " G need", "COLUMNS", " x cost 3 need 1", "RHS", " b need 2"]
    >>> _ = Path("small.mps").write_text("\\n".join([*lines, "ENDATA"]))
    >>> model = read_mps("small.mps")
    >>> model.objective(linprog(**model.linprog_args()).x)
    6.0
    """
    try:
        text, is_guessed = decode(read_bytes(path))
        parsed = parse(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"))
    except MpsError as error:
        raise ValueError(f"{os.fspath(path)}{error}") from None
    if is_guessed and not all(name.isascii() for name in (*parsed.rows, *parsed.columns)):
        warn(f"{os.fspath(path)} is not UTF-8; its names were read as Windows-1252.", UserWarning)
    for doubt in parsed.doubts:
        warn(f"{os.fspath(path)}: {doubt}", UserWarning)
    return MpsModel(parsed)
