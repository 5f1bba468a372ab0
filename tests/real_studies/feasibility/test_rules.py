"""`allowed` and `search_space`."""

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.samplers import PartialFixedSampler
from optuna.trial import TrialState

from optuna_saea import SurrogateSampler, UpdateSuccessSampler
from tests.helpers import bowl, choices_of, n_below, n_distinct, open_storage, point, run
from tests.real_studies.test_failures import Broken

CUBE = {f"x{i}": FloatDistribution(0, 1) for i in range(3)}


def within_budget(params):
    return params["x0"] + params["x1"] + params["x2"] <= 1


def beyond_budget(trial):
    return float(np.sum((point(trial, 3) - [0.6, 0.5, 0.5]) ** 2))


@pytest.mark.slow
def test_an_optimum_on_the_rules_edge(sampler_class, storage_kind, tmp_path):
    sampler = sampler_class(seed=0, allowed=within_budget, search_space=CUBE)
    study = run(sampler, beyond_budget, 60, storage=open_storage(storage_kind, tmp_path))
    assert all(within_budget(t.params) for t in study.trials)
    assert study.best_value == pytest.approx(0.12, abs=2e-3)


def test_without_a_search_space_the_rule_holds_from_the_second_trial(sampler_class):
    study = run(sampler_class(seed=0, allowed=within_budget), beyond_budget, 20)
    assert all(within_budget(t.params) for t in study.trials[1:])


@pytest.mark.slow
def test_a_rule_on_a_grid_is_covered_without_repeats(sampler_class):
    space = {"width": IntDistribution(8, 24), "heads": IntDistribution(2, 6)}
    passing = sum(w % h == 0 for w in range(8, 25) for h in range(2, 7))
    sampler = sampler_class(
        seed=0, allowed=lambda p: p["width"] % p["heads"] == 0, search_space=space
    )
    study = optuna.create_study(sampler=sampler)
    for _ in range(passing + 2):
        trial = study.ask(space)
        study.tell(trial, abs(trial.params["width"] - 15) + trial.params["heads"])
    assert all(t.params["width"] % t.params["heads"] == 0 for t in study.trials)
    assert n_distinct(study.trials[:passing]) == passing


@pytest.mark.parametrize(
    ("space", "allowed"),
    [
        (CUBE, lambda p: all(abs(x - 0.7) < 0.05 for x in p.values())),
        (
            dict.fromkeys("abc", IntDistribution(0, 99)),
            lambda p: all(x % 10 == 3 for x in p.values()),
        ),
    ],
    ids=["floats", "integers"],
)
@pytest.mark.slow
def test_batches_keep_a_rule_that_one_in_1000_passes(sampler_class, space, allowed):
    study = optuna.create_study(sampler=sampler_class(seed=0, allowed=allowed, search_space=space))
    for _ in range(4):
        for trial in [study.ask(space) for _ in range(5)]:
            study.tell(trial, sum(trial.params.values()))
    assert all(allowed(t.params) for t in study.trials)
    assert n_distinct(study.trials) == 20


def test_fallbacks_keep_the_rule():
    broken = [Broken(np.linalg.LinAlgError())]
    sampler = UpdateSuccessSampler(surrogates=broken, allowed=within_budget, search_space=CUBE)
    study = run(sampler, beyond_budget, 20)
    assert "fallback" in choices_of(study)
    assert all(within_budget(t.params) for t in study.trials)


def layered(trial):
    count = trial.suggest_int("layers", 1, 4)
    return -sum(np.log(trial.suggest_int(f"units{i}", 30, 90)) for i in range(count))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_rule_sees_the_active_parameters(seed):
    def allowed(params):
        return sum(value for name, value in params.items() if name != "layers") <= 100

    space = {"layers": IntDistribution(1, 4)} | {
        f"units{i}": IntDistribution(30, 90) for i in range(4)
    }
    study = run(SurrogateSampler(seed=seed, allowed=allowed, search_space=space), layered, 40)
    assert all(allowed(t.params) for t in study.trials)
    assert study.best_params["layers"] == 3
    assert sum(t.value == pytest.approx(-np.log(33 * 33 * 34), abs=0.03) for t in study.trials) > 5
    assert len(study.get_trials(states=[TrialState.PRUNED])) <= 4


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.slow
def test_a_rule_on_a_branchs_own_parameter(sampler_class, declared):
    def objective(trial):
        trial.suggest_int("constant", 3, 3)
        if trial.suggest_categorical("kind", ["a", "b"]) == "a":
            return 1 + trial.suggest_float("a", 0, 1)
        return trial.suggest_float("b", 0, 1)

    def allowed(params):
        return params["kind"] == "a" or params["b"] >= params["constant"] / 4

    space = {"kind": CategoricalDistribution(["a", "b"]), "constant": IntDistribution(3, 3)}
    space = space | dict.fromkeys("ab", FloatDistribution(0, 1)) if declared else None
    study = run(sampler_class(seed=0, allowed=allowed, search_space=space), objective, 30)
    assert all(allowed(t.params) for t in study.trials[0 if declared else 1 :])
    assert min(t.value for t in study.trials[1:]) < 0.76
    assert sum(0.75 <= t.value < 0.76 for t in study.trials) > 3  # By chance none.


@pytest.mark.slow
def test_a_rule_and_a_dependent_range_together():
    def objective(trial):
        lo = trial.suggest_float("lo", 0, 1)
        return trial.suggest_float("hi", lo, 1) - 2 * lo

    space = dict.fromkeys(("lo", "hi"), FloatDistribution(0, 1))
    sampler = SurrogateSampler(
        seed=0, allowed=lambda p: p["hi"] - p["lo"] >= 0.3, search_space=space
    )
    study = run(sampler, objective, 40)
    assert all(t.params["hi"] - t.params["lo"] >= 0.3 for t in study.trials)
    assert study.best_value == pytest.approx(-0.4, abs=2e-3)


@pytest.mark.slow
def test_fixed_values_are_planned_around_and_enqueued_ones_always_run(sampler_class):
    sampler = sampler_class(seed=0, allowed=within_budget, search_space=CUBE)
    study = optuna.create_study(sampler=PartialFixedSampler({"x2": 0.8}, sampler))
    study.enqueue_trial({"x0": 0.6, "x1": 0.5, "x2": 0.5})
    study.enqueue_trial({"x0": 0.9})
    study.optimize(beyond_budget, 20)
    assert [t.params["x0"] for t in study.trials[:2]] == [0.6, 0.9]
    assert all(within_budget(t.params) for t in study.trials[2:])


@pytest.mark.parametrize("space", [CUBE, None])
def test_a_rule_that_nothing_passes_says_so(space):
    with pytest.raises(ValueError, match="`allowed` passed none of"):
        run(SurrogateSampler(allowed=lambda p: False, search_space=space), beyond_budget, 2)


@pytest.mark.parametrize("space", [CUBE, None])
@pytest.mark.parametrize(
    ("allowed", "error"), [(lambda p: p["typo"], KeyError), (lambda p: p["x0"] + "", TypeError)]
)
def test_the_rules_own_exception_reaches_the_user(space, allowed, error):
    with pytest.raises(error):
        run(SurrogateSampler(allowed=allowed, search_space=space), beyond_budget, 2)


def test_what_the_objective_asks_for_beats_what_was_declared(sampler_class):
    space = {"x0": FloatDistribution(5, 9), "x1": IntDistribution(0, 3), "spare": CUBE["x0"]}
    study = run(sampler_class(seed=0, search_space=space), bowl, 40)
    assert study.best_value < 2e-3
    assert n_below(0.01, study.trials) > 8  # By chance about 1.


def test_presets_take_a_rule(sampler_class):
    make = getattr(sampler_class, "from_paper", sampler_class)
    study = run(make(allowed=within_budget, search_space=CUBE), beyond_budget, 18)
    assert all(within_budget(t.params) for t in study.trials)
