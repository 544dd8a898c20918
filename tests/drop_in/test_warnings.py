import pytest
from scipy.optimize import OptimizeWarning

from numopt_scipy._adapter.warn import warn_unknown_options


def test_a_misspelt_option_names_the_nearest_and_points_at_the_caller():
    with pytest.warns(OptimizeWarning, match="maxitr .*'maxiter'.*, zzz$") as caught:
        warn_unknown_options(["maxitr", "zzz"], ["maxiter", "disp"])
    assert caught[0].filename == __file__
