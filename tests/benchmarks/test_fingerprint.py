"""A fingerprint repeats, and tells a moved point from an unmoved one."""

import numopt_scipy as no
from benchmarks.suites import fingerprint


def test_a_start_moved_by_rounding_changes_the_fingerprint(tmp_path, monkeypatch, capsys):
    path, only = str(tmp_path / "saved.json"), ["--only", "bfgs bounds"]
    fingerprint.main(["--save", path, *only])
    assert fingerprint.main(["--against", path, *only]) == 0
    bfgs = no.bfgs
    monkeypatch.setattr(no, "bfgs", lambda f, x0, **rest: bfgs(f, [x0[0] + 1e-15, *x0[1:]], **rest))
    assert fingerprint.main(["--against", path, *only]) == 1
    assert "0 of 1 runs are identical" in capsys.readouterr().out
