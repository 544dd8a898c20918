"""Libraries' own tests that pass with SciPy and fail with our entry points in its place.

A slice of each library's offline tests runs with ours, and those that fail run again with SciPy.
The wheel of lmfit has no tests: unpack `pip download --no-deps --no-binary lmfit lmfit`, and give
its tests folder as --lmfit-tests.
"""

import importlib.util
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from ..harness.arguments import suite_parser

SLICES = {
    "sklearn": """linear_model/tests/test_huber.py linear_model/tests/test_quantile.py
        linear_model/tests/test_logistic.py gaussian_process/tests/test_gpr.py
        gaussian_process/tests/test_gpc.py""",
    "statsmodels": """base/tests/test_optimize.py miscmodels/tests/test_poisson.py
        miscmodels/tests/test_generic_mle.py miscmodels/tests/test_ordinal_model.py
        tsa/arima/estimators/tests/test_statespace.py""",
    "astropy": """modeling/tests/test_fitters.py modeling/tests/test_constraints.py
        modeling/tests/test_quantities_fitting.py""",
    "lmfit": "test_least_squares.py test_nose.py test_bounds.py test_covariance_matrix.py",
}


def outcomes(paths: Sequence[Path], options: Sequence[str]) -> dict[tuple[str, str], str | None]:
    """Each test that ran, by its module and name, with the cause if it failed."""
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.xml")
        command = [sys.executable, "-m", "pytest", "-c", os.devnull, "-p", "no:cacheprovider"]
        command += [f"--rootdir={os.path.commonpath(paths)}", f"--junitxml={report}"]
        environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
        done = subprocess.run(
            [*command, *options, *paths],
            cwd=folder,
            env=environment,
            capture_output=True,
            text=True,
        )
        if done.returncode > 1:
            raise SystemExit(f"pytest could not run the tests:\n{done.stdout[-2000:]}{done.stderr}")
        cases = list(ElementTree.parse(report).iter("testcase"))
    return {
        (case.attrib["classname"], case.attrib["name"]): next(
            (part.get("message", "") for part in case if part.tag in ("failure", "error")), None
        )
        for case in cases
        if case.find("skipped") is None
    }


def compare(library: str, paths: Sequence[Path], selection: str) -> int:
    ours = outcomes(paths, ["-p", "benchmarks.clients.swap", "-k", selection])
    failed = {test: cause for test, cause in ours.items() if cause is not None}
    functions = {name.partition("[")[0] for _, name in failed}
    theirs = outcomes(paths, ["-k", " or ".join(functions)]) if failed else {}
    lost = [test for test in failed if theirs.get(test, "did not run") is None]
    print(f"{library}: {len(ours)} tests, of which {len(lost)} pass only with SciPy")
    for test in lost:
        print(f"  {'::'.join(test)}: {' '.join(failed[test].split())[:160]}")
    return len(lost)


def main(argv: Sequence[str]) -> int:
    parser = suite_parser("client_tests", __doc__)
    parser.add_argument("--library", action="append", choices=SLICES, help="may be repeated")
    parser.add_argument("-k", default="", metavar="EXPRESSION", help="pytest's selection of tests")
    parser.add_argument("--lmfit-tests", type=Path, metavar="FOLDER")
    arguments = parser.parse_args(argv)
    lost = 0
    for library in arguments.library or SLICES:
        found = importlib.util.find_spec(library)
        if found is None:
            parser.error(f"{library} is missing: pip install '.[benchmarks]'")
        root = arguments.lmfit_tests if library == "lmfit" else Path(found.origin).parent
        if root is None:
            print("lmfit: not run, for lack of --lmfit-tests")
            continue
        lost += compare(library, [root.resolve() / p for p in SLICES[library].split()], arguments.k)
    return 1 if lost else 0
