import math

import numpy as np
import pytest

from tests.helpers import bowl, open_storage, point, run


@pytest.mark.slow
def test_an_optimum_on_the_boundary_is_reached(sampler_class, storage_kind, tmp_path):
    def objective(trial):
        trial.set_constraint("sum", 1 - point(trial).sum())
        return bowl(trial)

    study = run(sampler_class(seed=0), objective, 60, storage=open_storage(storage_kind, tmp_path))
    assert study.best_value == pytest.approx(0.08, abs=2e-3)
    assert np.mean([t.constraints["sum"] <= 0 for t in study.trials[10:]]) > 0.5


@pytest.mark.slow
def test_a_start_with_no_feasible_trial(sampler_class):
    def objective(trial):
        x = point(trial, 3)
        trial.set_constraint("ball", np.sum((x - 0.8) ** 2) - 0.08**2)
        return x.sum()

    study = run(sampler_class(seed=0), objective, 90)
    assert all(t.constraints["ball"] > 0 for t in study.trials[:8])
    assert study.best_value == pytest.approx(2.4 - 0.08 * math.sqrt(3), abs=0.03)


@pytest.mark.parametrize(
    "report",
    [
        lambda g: float(g > 0),
        lambda g: max(g, 0),
        lambda g: math.inf if g > 0 else -1,
        lambda g: 1e-200 * g,
    ],
    ids=["flag", "clipped", "infinite", "tiny"],
)
@pytest.mark.slow
def test_constraints_in_other_forms(sampler_class, report):
    def objective(trial):
        trial.set_constraint("left", report(0.5 - point(trial)[0]))
        if trial.number % 2:
            trial.set_constraint("sometimes", -1)
        return bowl(trial)

    study = run(sampler_class(seed=0), objective, 50)
    feasible = [t.value for t in study.trials if t.params["x0"] >= 0.5]
    assert study.best_value < 0.04 + 0.02
    assert np.median(feasible) < 0.12  # By chance about 0.3.
