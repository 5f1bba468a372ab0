"""The answers, judged by generated objectives whose truth is known. Most faults lie where two
features meet, so a new feature belongs in `Scenario`."""

import optuna
import pytest

from benchmarks.programs.program import CrashError
from benchmarks.programs.scenario import Scenario
from optuna_saea import ATDSCSampler, StopWhenSettled, SurrogateSampler, explain, recommend

EDIT_AT, N_AFTER, PATIENCE = 24, 14, 5
KINDS = (SurrogateSampler, ATDSCSampler, SurrogateSampler, optuna.samplers.TPESampler, ATDSCSampler)
SEEDS = [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 48))]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_answers_are_true_of_todays_objective(seed):
    scenario = Scenario(seed, EDIT_AT)
    study = optuna.create_study(sampler=KINDS[seed % len(KINDS)](seed=seed))
    eager = StopWhenSettled(patience=PATIENCE, tolerance=1)
    for number in range(EDIT_AT + N_AFTER):
        scenario.declare(study, number)
        study.enqueue_trial(scenario.fixed(number))
        study.optimize(scenario.objective, 1, catch=(CrashError,))
        if first_to_show_the_edit(study) <= number < EDIT_AT + PATIENCE - 1:
            assert not eager.is_settled(study)

    fixed = scenario.fixed(EDIT_AT)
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


def first_to_show_the_edit(study):
    """What an objective has lost shows only in a trial that completes and is feasible."""
    later = (t for t in study.trials[EDIT_AT:] if t.value is not None)
    met = (t for t in later if all(value <= 0 for value in t.constraints.values()))
    return next((trial.number for trial in met), float("inf"))
