"""Random search spaces and histories."""

import math

import optuna
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState

from optuna_saea import ATDSCSampler
from tests.helpers import SAMPLERS, Informed, choices_of, n_distinct, run

lows = st.integers(-1000, 1000)
distributions = st.one_of(
    st.builds(lambda low, width: FloatDistribution(low, low + width), lows, st.floats(0, 1e12)),
    st.just(FloatDistribution(-1.7e308, 1.7e308)),
    st.builds(
        lambda a, b: FloatDistribution(10.0**a, 10.0 ** (a + b), log=True),
        st.integers(-200, 50),
        st.integers(0, 200),
    ),
    st.builds(
        lambda low, n: FloatDistribution(low / 10, (low + 3 * n) / 10, step=0.3),
        lows,
        st.integers(0, 99),
    ),
    st.builds(
        lambda low, n, step: IntDistribution(low, low + n * step, step=step),
        lows,
        st.integers(0, 10**9),
        st.integers(1, 7),
    ),
    st.builds(
        lambda low, n: IntDistribution(low, low + n, log=True),
        st.integers(1, 50),
        st.integers(0, 10**6),
    ),
    st.lists(st.sampled_from([None, True, 2, 2.5, "", "a", math.nan]), min_size=1, unique=True).map(
        CategoricalDistribution
    ),
)
outcomes = st.one_of(
    st.floats(-10, 10),
    st.floats(allow_nan=False),
    st.sampled_from([TrialState.FAIL, TrialState.PRUNED, None]),
)


studies = {
    "space": st.lists(distributions, min_size=1, max_size=5),
    "history": st.lists(st.tuples(st.integers(1, 31), outcomes), min_size=6, max_size=16),
    "seed": st.integers(0, 99),
}


@settings(max_examples=25)
@given(**studies)
@pytest.mark.slow
def test_every_proposal_fits_its_distribution(sampler_class, space, history, seed):
    check_proposals(sampler_class, space, history, seed)


@pytest.mark.slow
@settings(max_examples=100)
@given(**studies)
def test_every_proposal_fits_with_outputs_and_a_cost(space, history, seed):
    check_proposals(Informed, space, history, seed)


def check_proposals(sampler_class, space, history, seed):
    independent = []

    class Watched(sampler_class):
        def sample_independent(self, study, trial, name, distribution):
            independent.append(name)
            return super().sample_independent(study, trial, name, distribution)

    study = optuna.create_study(sampler=Watched(seed=seed, n_startup_trials=3))
    for subset, outcome in history:
        asked = {f"p{i}": d for i, d in enumerate(space) if subset >> i & 1}
        trial = study.ask(asked)
        for name, distribution in asked.items():
            assert distribution._contains(distribution.to_internal_repr(trial.params[name]))
        if isinstance(outcome, TrialState):
            study.tell(trial, state=outcome)
        elif outcome is not None:
            study.tell(trial, outcome)
    # Optuna asks for a parameter on its own when it is new, or when the proposal did not fit.
    assert len(independent) == len(set(independent))
    assert "fallback" not in choices_of(study)


def count_of(distribution):
    if isinstance(distribution, CategoricalDistribution):
        return len(distribution.choices)
    if distribution.step is not None:
        return round((distribution.high - distribution.low) / distribution.step) + 1
    low, count = distribution.low, 1
    while low < distribution.high and count < 99:
        low, count = math.nextafter(low, math.inf), count + 1
    return count


def distance(trial, name, distribution, target):
    """A kink, on the parameter's own scale, draws a search to the same point again and again."""
    value = distribution.to_internal_repr(trial._suggest(name, distribution))
    if isinstance(distribution, CategoricalDistribution):
        return value
    warp = math.log if distribution.log else lambda x: x / 2
    low, high = warp(distribution.low), warp(distribution.high)
    return abs((warp(value) - low) / (high - low or 1) - target)


narrow = st.sampled_from(
    [
        FloatDistribution(1, 1 + 2e-15),
        FloatDistribution(1e9, 1e9 + 1e-4),
        FloatDistribution(1e-5, 1, log=True),
        FloatDistribution(1, 1 + 1e-9, log=True),
        FloatDistribution(0, 1e-310),
        FloatDistribution(1e6, 1e6 + 0.01, step=0.001),
        IntDistribution(1, 30, log=True),
        IntDistribution(2**50, 2**50 + 20),
    ]
)


@pytest.mark.slow
@settings(max_examples=40)
@given(
    kind=st.sampled_from([*SAMPLERS, Informed]),
    space=st.lists(distributions | narrow, min_size=1, max_size=2),
    target=st.sampled_from([0, 0.4, 0.5, 1]),
    seed=st.integers(0, 99),
)
def test_no_distribution_has_a_repeat_while_values_are_left(kind, space, target, seed):
    def objective(trial):
        return sum(distance(trial, f"p{i}", d, target) for i, d in enumerate(space))

    n_trials = min(math.prod(map(count_of, space)), 45)
    assert n_distinct(run(kind(seed=seed), objective, n_trials).trials) == n_trials


@pytest.mark.parametrize("seed", range(3))
def test_the_values_that_run_are_the_ones_checked_for_repeats(seed):
    def objective(trial):
        rates = (trial.suggest_float(name, 1e-5, 1, log=True) for name in "ab")
        return sum(abs(math.log10(rate) + 3) for rate in rates)

    assert n_distinct(run(ATDSCSampler(seed=seed), objective, 60).trials) == 60
