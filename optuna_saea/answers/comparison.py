"""How much better the trial to take is than another, and which trials tie with it.

Trials that ran on the same instances are compared by a paired t-test, whose lower end allows for
the choice of the best. Others are compared by the deviations that the study's model gives their
values.

Shapes: k trials that are compared with the best, K instances, M objectives.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from optuna.trial import TrialState
from scipy.special import ndtr, ndtri, stdtrit

from optuna_saea.answers.findings import Findings
from optuna_saea.answers.recommendation import believed_values
from optuna_saea.answers.view import StudyView
from optuna_saea.checks import check_int
from optuna_saea.model.distribution import BAND
from optuna_saea.model.numerics import numerics


@dataclass(frozen=True)
class Comparison:
    """The trial to take against a baseline. With several objectives, the numbers are arrays.

    Attributes:
        baseline: The baseline trial's number.
        trial: The number of the trial to take. Of a front, it is the member that gains most in the
            objective in which it gains least, so it beats the baseline in all if any member does.
        changes: For each parameter that differs, its value in the baseline and in that trial. A
            value is None where a trial lacks the parameter.
        gain: By how much that trial's value is better. It is negative if it is worse.
        gain_range: The ends of a 90% interval for the gain without noise or, if the trials are
            paired, on further instances. Both are the gain if the values are exact. It is None if
            the trials cannot tell whether they are.
        n_instances: The instances by which the two trials are paired, or None if they are not.
    """

    baseline: int
    trial: int
    changes: dict[str, tuple[Any, Any]]
    gain: Any
    gain_range: tuple[Any, Any] | None
    n_instances: int | None


class _Gains(NamedTuple):
    """Holds the gains and their intervals' ends, each (k, M). An end is NaN if it is unknown."""

    middles: np.ndarray
    lows: np.ndarray
    highs: np.ndarray
    n_paired: np.ndarray  #: (k,), 0 for a trial that is not paired.


def baseline_row(view: StudyView, baseline: object) -> int:
    """Returns the row of the trial with that number.

    It raises a TypeError or a ValueError unless that is the number of a trial with a value.
    """
    number = check_int("baseline", baseline, 0)
    trials = view.study.get_trials(deepcopy=False)
    if number >= len(trials):
        known = f"its last is {len(trials) - 1}" if trials else "it has none"
        raise ValueError(f"`baseline` is {number}, but the study has no such trial: {known}.")
    trial = trials[number]
    row = view.row_of(trial)
    is_read = row < len(view.trials) and view.trials[row].number == number
    has_estimate = is_read and view.reading.outcomes.instances and view.reading.is_modelled[row]
    if not (is_read and (trial.state == TrialState.COMPLETE or has_estimate)):
        raise ValueError(
            f"`baseline` is trial {number}, which has no value: its state is {trial.state.name}. "
            f"To run it again, call `study.enqueue_trial(study.trials[{number}].params)`."
        )
    return row


@numerics()
def compare(findings: Findings, baseline: int) -> Comparison | None:
    """Compares the trial to take with the one in the row `baseline`. It returns None if there is no
    trial to take."""
    if not findings.front:
        return None
    view = findings.view
    best = _rival_of(findings, baseline)
    gains = _gains(findings, best, np.array([baseline]))
    gain, low, high = (part[0] if part.shape[1] > 1 else part.item() for part in gains[:3])
    old, new = view.trials[baseline].params, view.trials[best].params
    differing = [
        name
        for name in new | old
        if name not in old or name not in new or old[name] not in [new[name]]  # NaN is a choice.
    ]
    return Comparison(
        baseline=view.trials[baseline].number,
        trial=view.trials[best].number,
        changes={name: (old.get(name), new.get(name)) for name in differing},
        gain=gain,
        gain_range=None if np.isnan(low).any() else (low, high),
        n_instances=int(gains.n_paired[0]) or None,
    )


@numerics()
def ties_with_the_best(findings: Findings) -> list[int]:
    """Returns the numbers of the other eligible trials over which the best one's gain may be zero,
    the best first."""
    view = findings.view
    if not findings.front or len(view.study.directions) > 1:
        return []
    assert findings.row is not None
    rows = np.flatnonzero(view.eligible & (np.arange(len(view.trials)) != findings.row))
    gains = _gains(findings, findings.row, rows)
    order = np.argsort(gains.middles[:, 0], kind="stable")
    is_tied = np.fmin(gains.lows, gains.middles)[order, 0] <= 0
    return [view.trials[row].number for row in rows[order[is_tied]]]


def _rival_of(findings: Findings, baseline: int) -> int:
    """Returns the row of the front's member whose least gain over the baseline is highest.

    Gains are in units of the spans of the front and the baseline together.
    """
    view = findings.view
    rows = np.array([*(view.row_of(each.trial) for each in findings.front), baseline])
    losses = view.reading.facts.signs * believed_values(view, rows, findings.noisy)[0]
    shares = np.nan_to_num((losses[-1] - losses[:-1]) / np.ptp(losses, axis=0))
    return int(rows[shares.min(axis=1).argmax()])


def _gains(findings: Findings, best: int, rows: np.ndarray) -> _Gains:
    """Returns the gains of the trial in the row `best` over those in `rows` (k,)."""
    view = findings.view
    means, deviations = believed_values(view, np.r_[best, rows], findings.noisy)
    is_same = means[1:] == means[0]  # Even if they are infinite.
    middles = np.where(is_same, 0, view.reading.facts.signs * (means[1:] - means[0]))
    half_widths = BAND * np.hypot(deviations[1:], deviations[0])
    if findings.noisy is not False:
        verdicts = findings.noise_verdicts or ["unknown"] * means.shape[1]
        half_widths[:, np.array(verdicts) == "unknown"] = np.nan
    half_widths[rows == best] = 0
    ends = np.array([middles, middles - half_widths, middles + half_widths])
    paired, n_paired = _paired_gains(view, best, rows)
    ends[:, n_paired > 0, 0] = paired[:, n_paired > 0]
    return _Gains(ends[0], ends[1], ends[2], n_paired)


def _paired_gains(view: StudyView, best: int, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the paired gains with their intervals' ends (3, k), and the number of instances (k,)
    behind each, which is 0 if they are too few.

    The objective may return any function of the mean report, so the gains pass through its link.
    """
    instances = view.reading.outcomes.reports
    link = instances.link if instances and instances.whole[best] else None
    if instances is None or link is None or not link.is_monotone:
        return np.zeros((3, len(rows))), np.zeros(len(rows), dtype=int)
    losses = link.direction * instances.reports
    differences = losses[instances.successors[rows]] - losses[best]
    counts = np.count_nonzero(~np.isnan(differences), axis=1)
    means = np.nansum(differences, axis=1) / counts
    variances = np.nansum((differences - means[:, None]) ** 2, axis=1) / (counts - 1)
    errors = np.sqrt(variances / counts)
    half_widths = stdtrit(counts - 1, ndtr(BAND)) * errors
    # The best of m trials owes about as much to luck as the highest of m normal draws.
    n_rivals = np.count_nonzero(instances.whole & view.eligible)
    luck = ndtri(n_rivals / (n_rivals + 1)) * errors
    own = losses[best].mean()
    ends = own + np.array([means, means - half_widths - luck, means + half_widths])
    gains = link.results(ends) - link.results(np.array(own))
    # At other fixed values, such as another month, an instance of the same index is another one.
    return gains, np.where(np.isfinite(half_widths) & view.has_fixed_values[rows], counts, 0)
