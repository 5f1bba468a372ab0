import moocore
import numpy as np
import optuna
import pytest

from optuna_saea import SACBASSampler, SurrogateSampler
from tests.helpers import choices_of, grid, n_distinct, open_storage, params_of, point, run


@pytest.fixture(params=[SACBASSampler, SurrogateSampler])
def kind(request):
    return request.param


def tradeoff(trial):
    """Minimise the first and maximise the second. The front is their line of equality."""
    x = point(trial, 3)
    distance = float(np.sum((x[1:] - 0.7) ** 2))
    return x[0] + distance, x[0] - distance


DIRECTIONS = ["minimize", "maximize"]


@pytest.mark.slow
def test_a_constrained_front_in_mixed_directions(kind):
    def objective(trial):
        values = tradeoff(trial)
        trial.set_constraint("half", 0.5 - trial.params["x0"])
        return values

    study = run(kind(seed=0), objective, 60, directions=DIRECTIONS)
    front = np.array([t.values for t in study.best_trials]) * [1, -1]
    assert moocore.hypervolume(front, ref=[1, 0]) > 0.94 * 0.375
    assert np.mean([t.constraints["half"] <= 0 for t in study.trials[10:]]) > 0.7
    assert sum(len(trace.x) for trace in optuna.visualization.plot_pareto_front(study).data) == 60


@pytest.mark.slow
def test_resuming_with_failures_is_exact(kind, storage_kind, tmp_path):
    def objective(trial):
        first, second = tradeoff(trial)
        return (first, second) if trial.number % 5 else (np.inf, 1 / (trial.number % 2))

    storage = open_storage(storage_kind, tmp_path)
    for _ in range(6):
        study = run(
            kind(seed=0),
            objective,
            3,
            directions=DIRECTIONS,
            storage=storage,
            study_name="s",
            load_if_exists=True,
        )
    assert params_of(study) == params_of(run(kind(seed=0), objective, 18, directions=DIRECTIONS))


@pytest.mark.slow
def test_a_grid_is_covered_in_batches(kind):
    study = optuna.create_study(sampler=kind(seed=0), directions=DIRECTIONS)
    for _ in range(15):
        for trial, value in [(t := study.ask(), grid(t)) for _ in range(4)]:
            study.tell(trial, [value, trial.params["i"]])
    assert n_distinct(study.trials) == 60


def test_ten_objectives_one_of_them_constant(kind):
    centres = np.random.default_rng(0).uniform(0.6, 0.8, (9, 2))
    study = run(
        kind(seed=0),
        lambda t: [*((centres - point(t)) ** 2).sum(axis=1), 1],
        16,
        directions=["minimize"] * 10,
    )
    assert "fallback" not in choices_of(study)
    assert np.median([max(t.values[:9]) for t in study.trials[10:]]) < 0.1
