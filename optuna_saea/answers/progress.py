"""How much of a study's gain its latest trials have brought.

Only measured values count, and the estimates of trials that were stopped after some instances.
"""

from __future__ import annotations

from collections.abc import Sequence

import moocore
import numpy as np
from optuna.trial import FrozenTrial, TrialState

from optuna_saea.answers.view import StudyView
from optuna_saea.model.numerics import numerics
from optuna_saea.operators.hypervolume import estimate_hypervolume
from optuna_saea.study.changes import last_change
from optuna_saea.study.completion import worth_completing

_N_FIRST = 10  # The gain counts from the median of these results: the very first may be wild.
_MARGIN = 0.1  # From the front's far ends to the hypervolume's reference point.
_MOST_EXACT_OBJECTIVES = 4  # With more, the exact hypervolume is too slow, and is estimated.
_STILL_FALLING = 2  # A positive loss that has fallen by this factor may have orders to go.


class Progress:
    """Measures a study's progress by the results that an answer may give."""

    def __init__(self, view: StudyView) -> None:
        reading = view.reading
        standing = view.standing
        is_comparable = standing.has_result & ~reading.placement.elsewhere
        is_result = standing.eligible & is_comparable
        # A race completes only the trials that lead, and those are no typical first results.
        is_typical = reading.is_modelled & is_comparable & standing.current & ~standing.broken
        is_typical = is_result | (is_typical & ~standing.complete)
        self._first = reading.outcomes.objectives[is_typical][:_N_FIRST]
        with numerics():
            challenger = worth_completing(reading)
        if challenger is not None:
            is_result[challenger] = True
        rows = np.flatnonzero(is_result)
        self._results = [view.trials[row] for row in rows]
        self._objectives = reading.outcomes.objectives[rows]
        first: float = np.inf
        if len(rows):
            first = max(self._results[0].number + 1, last_change(reading))
        #: The numbers of the trials at other fixed values.
        self.elsewhere = set(reading.facts.numbers[reading.placement.elsewhere].tolist())
        states = (TrialState.COMPLETE, TrialState.PRUNED)
        ended = view.study.get_trials(deepcopy=False, states=states)
        #: Those that could have gained: after the first result and the last change. A failed trial
        #: is no sign that nothing better is left, since a machine may be down.
        self.trials = [trial for trial in ended if trial.number >= first]

    def share_of(self, latest: Sequence[FrozenTrial]) -> float:
        """Returns the share of the study's gain, in the best value or the hypervolume, that has
        come since the first of these trials began."""
        earlier = self._objectives[~self._is_recent(latest[0])]
        if len(earlier) == 0:
            return 1.0
        start = np.median(self._first, axis=0)
        front_before = _front(earlier)
        front_now = _front(self._objectives)
        low = front_now.min(axis=0)
        spans = np.maximum(start, front_now.max(axis=0)) - low
        spans[spans == 0] = 1
        volume_at_start = _volume((start[None] - low) / spans)
        volume_before = _volume((front_before - low) / spans)
        volume_now = _volume((front_now - low) / spans)
        recent_gain = volume_now - volume_before
        whole_gain = volume_now - volume_at_start
        return recent_gain / max(whole_gain, recent_gain) if recent_gain > 0 else 0.0

    def is_still_falling(self, latest: Sequence[FrozenTrial]) -> bool:
        """Returns whether a positive loss has at least halved in the `latest` trials.

        Beside the first trials' values that may be no gain at all, but a loss that nears zero is
        judged by its order of magnitude.
        """
        if self._objectives.shape[1] > 1:
            return False
        before = self._objectives[~self._is_recent(latest[0])].min(initial=np.inf)
        return bool(0 <= _STILL_FALLING * self._objectives.min() <= before and before > 0)

    def _is_recent(self, first: FrozenTrial) -> np.ndarray:
        """Returns a mask of the results that are numbered from `first` on, or ended after it began.

        Clocks can run backwards, as when summer time ends, so times alone never make a result old.
        """
        began = first.datetime_start
        return np.array(
            [
                trial.number >= first.number
                or bool(began and trial.datetime_complete and trial.datetime_complete > began)
                for trial in self._results
            ]
        )


def _front(objectives: np.ndarray) -> np.ndarray:
    """Returns the non-dominated rows of `objectives` (n, objectives)."""
    if objectives.shape[1] == 1:
        return np.asarray(objectives.min(axis=0, keepdims=True))
    return np.asarray(objectives[moocore.is_nondominated(objectives)])


def _volume(front: np.ndarray) -> float:
    """Returns the hypervolume of a front (n, objectives), in units where today's is in [0, 1]."""
    reference = np.full(front.shape[1], 1 + _MARGIN)
    if len(reference) == 1:
        return float(reference[0] - front[0, 0])
    if len(reference) <= _MOST_EXACT_OBJECTIVES:
        return float(moocore.hypervolume(front, ref=reference))
    return estimate_hypervolume(front, reference)
