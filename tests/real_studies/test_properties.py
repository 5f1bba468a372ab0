"""Random search spaces and histories."""

import math

import optuna
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState

from tests.helpers import choices_of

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


@settings(max_examples=25)
@given(
    space=st.lists(distributions, min_size=1, max_size=5),
    history=st.lists(st.tuples(st.integers(1, 31), outcomes), min_size=6, max_size=16),
    seed=st.integers(0, 99),
)
def test_every_proposal_fits_its_distribution(sampler_class, space, history, seed):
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
