"""SurrogateSampler."""

from __future__ import annotations

from optuna_saea.algorithms.base import Linear
from optuna_saea.algorithms.portfolio.algorithm import Portfolio
from optuna_saea.planning.extras import Extras
from optuna_saea.samplers.arguments import SearchSpace, startup_argument
from optuna_saea.samplers.base import ArchiveSampler
from optuna_saea.samplers.calls import remembered
from optuna_saea.study.sampling.allowed import Allowed, KnownConstraints
from optuna_saea.study.sampling.outputs import Combine


class SurrogateSampler(ArchiveSampler):
    """The recommended sampler, for one objective or many. It needs no arguments.

    All our samplers share the rules that follow.

    **Rules known in advance.** An exception in `allowed` reaches the caller. A warning is given if
    it returns a number and not a bool, if `search_space` declares a name that the objective has not
    asked for, or if enqueued values leave no way to keep the rule. After a study is resumed, the
    function sees a choice that is a tuple, a dict or an object in its stored form, such as a list
    for a tuple, until the objective has asked for it.

    **Repeats.** A configuration is not proposed again while an untried one exists. Parameters of a
    branch that was not taken do not make a configuration new. In a space without floats, a trial
    that tests a guess may be a repeat:

    - An edit, or a dependence that no earlier trial shows, is learned by running into it, and that
      trial can be left with only tried values. A lost parameter shows only once a trial completes
      without it.
    - Among over 128 configurations, a branch that may have gained a parameter runs once more.
    - A trial that stops before it has asked for all its parameters may be an accident, so its path
      runs again. Each further stop closes the path for longer.

    **Penalties.** Values count as failures if they are over 1,000 times the size of all others, and
    either within 1% of each other or enormous. Enormous values are at least 1e15, are 1e9 times the
    size of the others, and occur in at most three trials of four.

    **Partial results.** A trial that returns the mean, sum or median of only some instances, as in
    Optuna's recipe for `WilcoxonPruner`, gets an estimated result. But if the instances run in
    order and such a trial beats all the full ones, its value counts as it is.

    **Constraints of a branch.** A trial is free of a constraint that only another branch sets. A
    branch on numbers shows only once each side has had several trials.

    Args:
        seed: Makes a sequential study repeatable, also across stops.
        allowed: A rule known in advance: from a dict of the active parameters to whether the
            configuration may run.
        known_constraints: Rules that the sampler solves: from such a dict to a list of numbers,
            each met at or below zero. An equality is two entries.
        search_space: The parameters' distributions, so that the rules hold from the first trial.
        n_startup_trials: Size of the Latin hypercube start. Defaults to 6. For one objective of D
            floats, with no constraint or failure, it is 1.5 D + 4, at most 20. With outputs it is
            D + 2, at most 22, and under `race` it is 16.
        outputs: The name of a user attribute that holds the list of numbers, up to 100,000, that
            the trial's value was made from. The sampler then models each. For one objective.
        combine: The function from such a list, as an array, to the value, or to anything that
            ranks the trials as their values do. Defaults to the sum of squares. It may raise on a
            predicted list, such as one with a negative rate, and that point then counts as poor.
            An error on a trial's own list reaches the caller.
        cost: "duration" for each trial's run time, or the name of a user attribute that holds its
            cost. The sampler then seeks the most gain for the cost, and not for the trial.
    """

    @remembered
    def __init__(
        self,
        *,
        seed: int | None = None,
        allowed: Allowed | None = None,
        known_constraints: KnownConstraints | None = None,
        search_space: SearchSpace | None = None,
        n_startup_trials: int | None = None,
        outputs: str | None = None,
        combine: Combine | None = None,
        cost: str | None = None,
    ) -> None:
        algorithm = Portfolio(
            startup_argument(n_startup_trials, Linear(6)),
            floats_startup_size=startup_argument(n_startup_trials, Linear(4, 1.5, most=20)),
            outputs_startup_size=startup_argument(n_startup_trials, Linear(2, 1, most=22)),
            race_startup_size=startup_argument(n_startup_trials, Linear(16)),
        )
        super().__init__(algorithm, seed, allowed, search_space, known_constraints)
        self._extras = Extras(outputs, combine, cost)

    def _check_objectives(self, count: int) -> None:
        super()._check_objectives(count)
        if count > 1 and self._extras.outputs is not None:
            raise ValueError(
                f"`outputs` takes one objective, but the study has {count}. Leave it out, or "
                "return one value and pass the function that makes it as `combine=`."
            )
