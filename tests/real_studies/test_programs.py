"""A share of the generated objectives. `python -m benchmarks run programs` runs thousands."""

import numpy as np
import optuna
import pytest

from benchmarks.programs.measure import coverage, is_clearly_worse, quality
from benchmarks.programs.program import Program
from optuna_saea import ELDRSAHOSampler, SurrogateSampler
from tests.helpers import SAMPLERS, n_below


def seeds(quick, total):
    return [*range(quick), *(pytest.param(s, marks=pytest.mark.slow) for s in range(quick, total))]


@pytest.mark.parametrize("seed", seeds(5, 70))
def test_a_small_program_is_covered(seed):
    program = Program(seed, small=True)
    found = coverage(program, SAMPLERS[seed % len(SAMPLERS)](seed=seed), spare=10)
    assert found["unreached"] == 0
    # An edit shows only once a trial runs into it, and a failure may have been an accident.
    most = (program.edit_at > 0) + bool(program.kinds & {"crashes", "failure"})
    # Only a complete trial shows that a parameter is gone: a pruned one might have asked later.
    assert found["repeats"] <= most + 2 * (program.kinds >= {"lost", "pruner"})


class Watched(Program):
    studies = ()

    def create_study(self, sampler):
        self.studies += (super().create_study(sampler),)
        return self.studies[-1]


@pytest.mark.parametrize("seed", seeds(1, 14))
def test_a_large_program_goes_no_worse_than_with_tpe(seed):
    program = Watched(seed, small=False)
    ours = [quality(program, SurrogateSampler(seed=seed + s), 60) for s in (0, 100, 200)]
    later = [study.trials[program.edit_at :] for study in program.studies]
    tpe = (quality(program, optuna.samplers.TPESampler(seed=seed + s), 60) for s in (0, 100))
    # About one run in a hundred settles on the wrong choice, so it takes two to show a fault.
    assert not all(is_clearly_worse(*pair) for pair in zip(ours, tpe, strict=False))
    # On half of the programs, chance comes as near to TPE's best. It has about 6 good trials.
    drawn = program.sample(200, np.random.default_rng(0))
    good = np.quantile([loss for params, loss in drawn if program.is_feasible(params)], 0.1)
    feasible = ([t for t in each if program.is_feasible(program.params_of(t))] for each in later)
    assert np.median([n_below(good, trials) for trials in feasible]) > 2 * 6


@pytest.mark.slow
@pytest.mark.parametrize("seed", [10340, 10104])
def test_a_settled_search_tries_its_best_trial_with_another_choice(seed):
    # The first levels found lead to 0.40 and 0.23.
    best = quality(Program(seed, small=False), SurrogateSampler(seed=seed), 60)["best"]
    assert best < {10340: 0.3, 10104: 0.15}[seed]


@pytest.mark.slow
def test_a_wrong_range_is_overturned_where_a_parent_was_not_asked_for():
    # An edit after one trial looks like a table, beside a condition that cannot be learned.
    found = coverage(Program(11194, small=True), ELDRSAHOSampler(seed=11194), spare=10)
    assert (found["unreached"], found["repeats"]) == (0, 0)
