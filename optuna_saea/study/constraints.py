"""Constraints as the trials reported them, and what it means where a trial did not set one.

It may belong to another branch, or the objective may have lost it: then it does not apply. In
every other case it was not measured.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from optuna_saea.shape.conditions import Condition, unconfirmed
from optuna_saea.study.branches import ObliqueCondition, learn_branches
from optuna_saea.study.facts import Facts
from optuna_saea.study.history import Status
from optuna_saea.study.outcomes import Outcomes
from optuna_saea.surrogates.constraints import units_of


@dataclass(frozen=True)
class Constraints:
    """Of the C constraints that today's objective has. The n rows are those of the facts."""

    names: Sequence[str]
    values: np.ndarray  #: (n, C), met at or below zero. NaN where not set.
    units: np.ndarray  #: (C,), each one's typical size.
    unmeasured: np.ndarray  #: (n, C), not set although it applies.
    #: The columns of those that only a branch has, and the branch's condition.
    branches: Sequence[tuple[np.ndarray, Condition]]
    #: (C,), True if the objective seems to set it only when it is broken.
    only_if_broken: np.ndarray
    may_predate: np.ndarray  #: (n,), True if the trial may be older than one of the constraints.
    edited_at: int  #: The trial at which the objective last gained or lost one, or 0.


def read_constraints(facts: Facts, outcomes: Outcomes) -> Constraints:
    values, size = facts.constraints, len(facts.numbers)
    if values.size == 0:
        none, flags = np.empty((size, 0)), np.zeros(size, dtype=bool)
        return Constraints([], none, np.empty(0), none > 0, [], flags[:0], flags, 0)
    is_set = ~np.isnan(values)
    # An objective may return early from a failure or a broken constraint. Only the other trials
    # show that a constraint was left out.
    telling = (facts.status == Status.COMPLETE) & ~np.isnan(outcomes.values[:, 0])
    telling &= ~(values > 0).any(axis=1) & facts.evidence.ended[:-1]
    ended = np.append(telling, False)
    evidence = replace(facts.evidence, ended=ended, likely_ended=ended)

    unmeasured = ~is_set
    kept = is_set.any(axis=0)
    is_later = is_set.cumsum(axis=0) > 0  # Than the first trial that set it.
    left_out_later = (~is_set & is_later & telling[:, None]).any(axis=0)
    only_if_broken = left_out_later & ~(values <= 0).any(axis=0)
    predates = ~is_later & telling[:, None] & ~left_out_later & kept

    branches, edited_at = [], 0
    for columns, condition in learn_branches(evidence, is_set):
        was_set = is_set[:, columns[0]]
        applies = condition.holds(facts.asked)
        is_lost = bool(condition.since) and not applies.any()
        # One that is only set when broken looks lost as soon as the search has learned to meet it.
        if not (is_lost and only_if_broken[columns].all()):
            edited_at = max(edited_at, condition.since)
            kept[columns] = not is_lost
        doubted = unconfirmed(evidence, np.append(was_set, False), condition)[:-1]
        gained = (facts.numbers < condition.since) & applies & ~was_set
        predates[:, columns] = (doubted | gained)[:, None]
        if any(test.choices is None for test in condition.tests):
            applies |= doubted  # A threshold fits the first trials after an edit too easily.
        if isinstance(condition, ObliqueCondition):
            applies &= ~telling
        unmeasured[:, columns] &= applies[:, None]
        if kept[columns[0]] and not applies.all():
            branches.append((columns, condition))

    places = kept.cumsum() - 1
    return Constraints(
        names=[name for name, is_kept in zip(facts.constraint_names, kept, strict=True) if is_kept],
        values=values[:, kept],
        units=units_of(values[:, kept]),
        unmeasured=unmeasured[:, kept],
        branches=[(places[columns], condition) for columns, condition in branches],
        only_if_broken=only_if_broken[kept],
        may_predate=np.asarray(predates.any(axis=1)),
        edited_at=edited_at,
    )
