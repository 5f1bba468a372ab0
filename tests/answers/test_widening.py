"""What `explain` says where a range binds together with a limit, and of a front's yield."""

import optuna
import pytest
from optuna.samplers import RandomSampler

from optuna_saea import SurrogateSampler, explain, report_measures, set_limits, set_tolerances
from tests.helpers import point

RULES = {"rule": lambda params: [22 - params["w"]], "wide rule": lambda params: [30 - params["w"]]}


def beams(kind, seed):
    """Along the limit on stress, the area is proportional to 1 / h."""

    def beam(trial):
        width = trial.suggest_float("w", 5, 100)
        height = (trial.suggest_int if kind == "integer" else trial.suggest_float)("h", 5, 45)
        measures = {"stress": 6e6 / (width * height**2), "height": height}
        report_measures(trial, measures)
        if kind == "heavy":  # Now the height costs more than it saves.
            return width * height**3
        return width if kind == "width" else width * height

    sampler = SurrogateSampler(seed=seed, known_constraints=RULES.get(kind))
    study = optuna.create_study(sampler=sampler)
    set_limits(study, {"stress": (None, 150), "height": (None, 45 if kind == "limit" else 99)})
    if kind == "tolerance":
        set_tolerances(study, relative={"h": 0.01})
    study.optimize(beam, 35)
    return study


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["area", "width", "integer", "tolerance"])
def test_a_range_that_binds_with_a_limit_is_named(kind):
    assert [explain(beams(kind, seed)).at_bounds for seed in range(2)] == [{"h": "high"}] * 2


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["limit", *RULES])
def test_it_is_not_named_if_something_else_blocks_the_way(kind):
    assert [explain(beams(kind, seed)).at_bounds for seed in range(2)] == [{}] * 2


@pytest.mark.slow
def test_the_range_is_that_of_the_parameter_which_pays():
    assert explain(beams("heavy", 0)).at_bounds == {"w": "high"}


def test_the_trial_whose_yield_is_given_for_a_front_is_introduced():
    def objective(trial):
        x = point(trial)
        report_measures(trial, {"sum": x.sum()})
        return tuple(x)

    study = optuna.create_study(sampler=RandomSampler(0), directions=["minimize"] * 2)
    set_limits(study, {"sum": (0.8, None)})
    set_tolerances(study, absolute={"x0": 0.01})
    study.optimize(objective, 25)
    words = " ".join(str(explain(study)).split())
    number = words.split("Of the copies of trial ")[1].split(",")[0]
    assert f"Trial {number} lies in the middle of the best trade-offs. Of the copies" in words
