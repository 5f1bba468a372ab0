"""The answers, judged by generated objectives whose truth is known. Most faults lie where two
features meet, so a new feature belongs in `Scenario`."""

import numpy as np
import optuna
import pytest

from benchmarks.programs.program import CrashError
from benchmarks.programs.scenario import Scenario
from optuna_saea import (
    ATDSCSampler,
    StopWhenSettled,
    SurrogateSampler,
    explain,
    predict,
    predict_feasibility,
    recommend,
)

EDIT_AT, N_AFTER, PATIENCE, N_REPLICATES = 24, 14, 5, 2
DECLARED = ("moved", "scatter")  # The other limits are plain constraints, which may come late.
KINDS = (SurrogateSampler, ATDSCSampler, SurrogateSampler, optuna.samplers.TPESampler, ATDSCSampler)
SEEDS = [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 48))]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_answers_are_true_of_todays_objective(seed):
    check_answers(Scenario(seed, EDIT_AT), seed)


@pytest.mark.parametrize("seed", SEEDS[:24])
def test_the_answers_are_true_in_a_race(seed):
    check_answers(Scenario(seed, EDIT_AT, is_raced=True), seed)


def check_answers(scenario, seed):
    study = optuna.create_study(sampler=KINDS[seed % len(KINDS)](seed=seed))
    eager = StopWhenSettled(patience=PATIENCE, tolerance=1)
    for number in range(EDIT_AT + N_AFTER):
        scenario.declare(study, number)
        study.enqueue_trial(scenario.fixed(number))
        study.optimize(scenario.objective, 1, catch=(CrashError,))
        if first_to_show_the_edit(study) <= number < EDIT_AT + PATIENCE - 1:
            assert not eager.is_settled(study)

    fixed = scenario.fixed(EDIT_AT)
    for _ in range(N_REPLICATES):
        study.enqueue_trial(study.trials[-1].params | fixed)
        study.optimize(scenario.objective, 1, catch=(CrashError,))
    complete = study.get_trials(states=[optuna.trial.TrialState.COMPLETE])
    accepted = [
        t for t in complete if scenario.accepts(t.params) and fixed.items() <= t.params.items()
    ]
    found = recommend(study, fixed=fixed)
    assert found.trial in accepted
    if not scenario.is_noisy and scenario.limit not in ("late", "skipped", "scatter"):
        assert found.trial.value == min(trial.value for trial in accepted)

    for name, bound in explain(study, fixed=fixed).at_bounds.items():
        if name == "power":  # The only parameter that the load depends on.
            assert not scenario.is_blocked(found.params | {name: float(bound == "high")})

    check_agreement(scenario, study, found)


def check_agreement(scenario, study, found):
    own = predict(study, found.params)
    assert own.std == pytest.approx(found.std)
    assert own.mean == pytest.approx(found.mean)
    assert predict_feasibility(study, found.params) == pytest.approx(found.feasibility, abs=0.01)
    if scenario.limit in ("none", "failure", "lost"):
        return

    if len({t.params["power"] for t in study.trials if t.constraints}) < 3:
        return  # A load that has had only two values passes for a flag.

    asked = [found.params | {"power": power} for power in np.linspace(0.01, 0.99, 30)]
    load = predict(study, asked, of="load")
    chances = predict_feasibility(study, asked)
    truth = np.array([scenario.load(params) for params in asked])
    seen = [t.constraints.get("load", 0) for t in study.trials]
    is_foreseeable = (truth > -1e30) | (min(seen) == -1e30) | (scenario.limit in DECLARED)
    assert np.mean((np.abs(load.mean - truth) <= 5 * load.std + 0.01)[is_foreseeable]) >= 0.9
    assert (chances[load.mean > 0] <= 0.5).all()
    if scenario.limit != "scatter":  # A band holds 90% to within the steps of its quantiles.
        assert (chances[load.mean > 1.645 * load.std] <= 0.11).all()
        assert (chances[load.mean <= -1.645 * load.std] >= 0.89).all()


def first_to_show_the_edit(study):
    """What an objective has lost shows only in a trial that completes and is feasible."""
    later = (t for t in study.trials[EDIT_AT:] if t.state == optuna.trial.TrialState.COMPLETE)
    met = (t for t in later if all(value <= 0 for value in t.constraints.values()))
    return next((trial.number for trial in met), float("inf"))
