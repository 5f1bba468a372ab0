"""The paper samplers' defaults for tuning: a short start, and ranks in place of values."""

import numpy as np
import pytest
from scipy import stats

import optuna_saea as saea
from optuna_saea.study.notes import read_note
from optuna_saea.surrogates.ranks import NormalScores
from tests.helpers import bowl, choices_of, params_of, run

RANKED = [saea.ATDSCSampler, saea.UpdateSuccessSampler, saea.SAHOSampler]


def tuning(trial):
    return bowl(trial, 5) + trial.suggest_int("depth", 0, 4) / 10


def test_normal_scores_agree_with_scipy():
    values = np.array([3.0, 1e9, -1, 3, 0.5])
    scores = NormalScores(values)
    np.testing.assert_allclose(scores.values, stats.norm.ppf((stats.rankdata(values) - 0.5) / 5))
    np.testing.assert_allclose(scores.undo(scores.apply(values)), values)


@pytest.mark.parametrize("kind", RANKED)
def test_only_the_order_of_a_mixed_studys_values_counts(kind):
    plain, steep = (run(kind(seed=0), lambda t, p=p: tuning(t) ** p, 11) for p in (1, 3))
    assert params_of(plain) == params_of(steep)


@pytest.mark.parametrize("kind", [*RANKED, saea.SAEDASampler])
def test_the_start_is_short_except_in_a_preset(kind):
    assert choices_of(run(kind(seed=0), tuning, 10)).count("startup") == 8
    assert choices_of(run(kind.from_paper(seed=0), tuning, 10)).count("startup") == 10
    assert not kind.from_paper()._algorithm.ranks_values


def test_among_floats_held_out_trials_choose_ranks_for_a_steep_objective_only():
    def below_the_best(objective):
        """Only a fit to the values can predict one."""
        trials = run(saea.ATDSCSampler(seed=0), objective, 30).trials
        lowest = np.minimum.accumulate([trial.value for trial in trials])
        return sum(read_note(t).predicted[0] < lowest[t.number - 1] - 1e-9 for t in trials[8:])

    assert below_the_best(lambda t: bowl(t, 4)) > 2 * below_the_best(
        lambda t: np.exp(30 * bowl(t, 4))
    )
