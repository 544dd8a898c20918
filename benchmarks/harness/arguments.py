"""What the command lines of all suites share."""

import argparse
from collections.abc import Iterable, Sequence
from fnmatch import fnmatch
from typing import Any


def suite_parser(
    suite: str, description: str | None, epilog: str | None = None
) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(
        prog=f"python -m benchmarks {suite}",
        description=description,
        epilog=epilog,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )


def named(problems: Iterable[Any], patterns: Sequence[str]) -> list[Any]:
    """The problems whose names match one of the shell patterns."""
    return [one for one in problems if any(fnmatch(one.name, pattern) for pattern in patterns)]
