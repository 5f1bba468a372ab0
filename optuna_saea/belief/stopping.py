"""StopWhenSettled: ends a study whose trials no longer pay."""

from __future__ import annotations

import logging

from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_saea.belief.progress import Progress
from optuna_saea.checks import check_float, check_int

PATIENCE, TOLERANCE = 50, 0.01
_logger = logging.getLogger(__name__)


class StopWhenSettled:
    """A callback for `study.optimize` that stops it once the latest trials have gained little.

    The gain is in the best feasible value, or for several objectives in the hypervolume, and counts
    from the median of the first ten feasible results. The callback reads only the study, so it
    serves any sampler, a resumed study and many workers. It logs a warning when it stops one.

    Args:
        patience: How many of the latest trials are judged. Only those after the first feasible
            result count: pruned and infeasible ones do, and failed ones do not.
        tolerance: It stops if they have brought at most this share of the gain so far.
    """

    def __init__(self, *, patience: int = PATIENCE, tolerance: float = TOLERANCE) -> None:
        self._patience = check_int("patience", patience, 1)
        self._tolerance = check_float("tolerance", tolerance, 0, 1)

    def __call__(self, study: Study, trial: FrozenTrial) -> None:
        progress = Progress(study)
        if progress.n_trials < self._patience:
            return
        if (share := progress.share_of_last(self._patience)) <= self._tolerance:
            _logger.warning(
                "Stopping study %r after trial %d: its last %d trials brought %.2g%% of its gain, "
                "and the tolerance is %g%%.",
                study.study_name,
                trial.number,
                self._patience,
                100 * share,
                100 * self._tolerance,
            )
            study.stop()
