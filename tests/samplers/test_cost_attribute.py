"""What the attribute that `cost=` names may hold."""

import numpy as np
import pytest

from optuna_saea import SurrogateSampler
from tests.helpers import bowl, run


@pytest.mark.parametrize("flag", [True, False, np.True_])
def test_a_flag_is_no_cost(flag):
    def objective(trial):
        trial.set_user_attr("converged", flag)
        return bowl(trial)

    with pytest.warns(UserWarning, match="must name a number that is not negative"):
        run(SurrogateSampler(seed=0, cost="converged"), objective, 3)
