"""SurrogateSampler."""

from __future__ import annotations

from optuna_saea.algorithms.base import Linear
from optuna_saea.algorithms.portfolio.algorithm import Portfolio
from optuna_saea.samplers.arguments import Allowed, SearchSpace, startup_argument
from optuna_saea.samplers.base import ArchiveSampler
from optuna_saea.samplers.calls import remembered


class SurrogateSampler(ArchiveSampler):
    """The recommended sampler, for one objective or many. It needs no arguments.

    Args:
        seed: Makes a sequential study repeatable, also across stops.
        allowed: A rule known in advance: from a dict of the active parameters to whether the
            configuration may run.
        search_space: The parameters' distributions, so that the rule holds from the first trial.
        n_startup_trials: Size of the Latin hypercube start. Defaults to 6. For one objective of D
            floats, with no constraint or failure, it is 1.5 D + 4, at most 20.
    """

    @remembered
    def __init__(
        self,
        *,
        seed: int | None = None,
        allowed: Allowed | None = None,
        search_space: SearchSpace | None = None,
        n_startup_trials: int | None = None,
    ) -> None:
        algorithm = Portfolio(
            startup_argument(n_startup_trials, Linear(6)),
            real_startup_size=startup_argument(n_startup_trials, Linear(4, 1.5, most=20)),
        )
        super().__init__(algorithm, seed, allowed, search_space)
