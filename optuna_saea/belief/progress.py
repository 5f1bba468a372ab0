"""How much of a study's gain its latest trials have brought. No model is involved."""

from __future__ import annotations

import moocore
import numpy as np
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from optuna_saea.study.history import signs_of
from optuna_saea.study.penalties import tame

_N_FIRST = 10  # The gain counts from the median of these results: the very first may be wild.
_MARGIN = 0.1  # From the front's far ends to the hypervolume's reference point.
_MOST_EXACT_OBJECTIVES, _N_DIRECTIONS = 4, 4_096


def is_feasible_result(trial: FrozenTrial) -> bool:
    return trial.state == TrialState.COMPLETE and all(c <= 0 for c in trial.constraints.values())


class Progress:
    """Of the complete and pruned trials, in the order in which they ended. A failed trial is no
    sign that nothing better is left: a machine may be down."""

    def __init__(self, study: Study) -> None:
        trials = study.get_trials(deepcopy=False, states=(TrialState.COMPLETE, TrialState.PRUNED))
        trials = sorted(trials, key=lambda trial: (trial.datetime_complete, trial.number))
        signs = signs_of(study)
        absent = [np.nan] * len(signs)
        results = [trial.values if is_feasible_result(trial) else absent for trial in trials]
        with np.errstate(all="ignore"):
            values = tame(signs * np.reshape(results, (-1, len(signs))))[0]
        places = np.flatnonzero(~np.isnan(values[:, 0]))
        self._values, self._ages = values[places], len(trials) - 1 - places
        #: Those that ended after the first feasible result.
        self.n_trials = int(self._ages.max(initial=0))

    def share_of_last(self, count: int) -> float:
        """Of the gain in the best value or the hypervolume. `count` is at most `n_trials`."""
        start = np.median(self._values[:_N_FIRST], axis=0)
        now, before = (_front(v) for v in (self._values, self._values[self._ages >= count]))
        low = now.min(axis=0)
        spans = np.maximum(start, now.max(axis=0)) - low
        spans[spans == 0] = 1
        first, earlier, latest = (_volume((v - low) / spans) for v in (start[None], before, now))
        recent = latest - earlier
        return recent / max(latest - first, recent) if recent > 0 else 0.0


def _front(values: np.ndarray) -> np.ndarray:
    if values.shape[1] == 1:
        return np.asarray(values.min(axis=0, keepdims=True))
    return np.asarray(values[moocore.is_nondominated(values)])


def _volume(front: np.ndarray) -> float:
    reference = np.full(front.shape[1], 1 + _MARGIN)
    if len(reference) == 1:
        return float(reference[0] - front[0, 0])
    if len(reference) <= _MOST_EXACT_OBJECTIVES:
        return float(moocore.hypervolume(front, ref=reference))
    return float(moocore.hv_approx(front, reference, nsamples=_N_DIRECTIONS, method="DZ2019-HW"))
