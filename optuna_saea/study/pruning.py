"""What stopped trials would have reached, by how complete ones went on from the same reports.

Along a learning curve, the last report counts, and reports are matched by their count, since steps
may count updates or seconds. Where steps name instances or folds, the mean counts, and reports are
matched by their steps. Their metric need not be the objective, nor run the same way.
"""

from __future__ import annotations

import math

import numpy as np

from optuna_saea.study.curves import find_instances
from optuna_saea.study.facts import Facts
from optuna_saea.study.history import Status
from optuna_saea.surrogates.validation import kendall_tau

_FIRST, _LATEST = 10, 20  # The complete trials that are compared with.
_PATIENCE = 15


def estimate_stopped(
    facts: Facts, results: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`results` is (n,), to minimise, NaN where there is none. Returns the same with estimates,
    the share of the results' variance that each of these surely explains, and which complete
    trials stopped early."""
    curves = [facts.curves.get(number) for number in facts.numbers.tolist()]
    pruned = (facts.status == Status.PRUNED) & np.isfinite(facts.reported)
    cut_short = np.zeros(len(results), dtype=bool)
    if (found := find_instances(curves, results, pruned, facts.signs[0])) is None:
        return (*_along_curves(facts, results, pruned), cut_short)
    cut_short[found.partial] = ~pruned[found.partial]
    pruned[found.partial] = False
    results, trust = _along_curves(facts, np.where(cut_short, np.nan, results), pruned)
    sample = _first_and_latest(np.arange(len(found.whole)))
    final, reports = results[found.whole[sample]], facts.signs[0] * found.whole_reports[sample]
    way = -1 if kendall_tau(reports.mean(axis=1), final) < -0.5 else 1
    counts = found.ran.sum(axis=1)
    early = way * (found.ran @ reports.T) / counts[:, None]
    own, ranked = way * facts.signs[0] * found.means, np.sort(final)
    for row, mean, others in zip(found.partial, own, np.sort(early), strict=True):
        results[row] = _match_quantiles(mean, others, ranked)
    for count, first in zip(*np.unique(counts, return_index=True), strict=True):
        trust[found.partial[counts == count]] = _explained(early[first], final)
    return results, trust, cut_short


def _first_and_latest(rows: np.ndarray) -> np.ndarray:
    return np.concatenate([rows[:_FIRST], rows[_FIRST:][-_LATEST:]])


def _along_curves(
    facts: Facts, results: np.ndarray, pruned: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    trust = np.ones(len(results))
    if not pruned.any():
        return results, trust
    results, reported = results.copy(), facts.signs[0] * facts.reported
    complete = np.flatnonzero(np.isfinite(results))
    sample = _first_and_latest(complete[np.isfinite(reported[complete])])
    if len(sample) == 0:
        # With nothing to compare with, the reports give only an order, behind any result.
        if len(reported) > _PATIENCE and len(reported) % 3 == 0 and len(complete) == 0:
            reported = -reported  # Following it has led nowhere, so it may run the other way.
        behind = results[complete].max() - reported[pruned].min() if len(complete) else 0
        results[pruned] = reported[pruned] + behind
        return results, trust
    final, curves = (
        results[sample],
        [facts.curves[n].reports for n in facts.numbers[sample].tolist()],
    )
    # It runs the other way if results say so or, while they are few, if it favours the pruned.
    backwards = kendall_tau(reported[sample], final) < -0.5
    if len(sample) < 3:
        backwards = bool(reported[pruned].max() < reported[sample].min())
    way = -1 if backwards else 1
    for count in np.unique(facts.n_reports[pruned]).tolist():
        early = way * facts.signs[0] * np.array([c[min(count, len(c)) - 1] for c in curves])
        early = np.where(np.isfinite(early), early, way * reported[sample])
        rows = pruned & (facts.n_reports == count)
        results[rows] = _match_quantiles(way * reported[rows], np.sort(early), np.sort(final))
        trust[rows] = _explained(early, final)
    return results, trust


def _explained(early: np.ndarray, final: np.ndarray) -> float:
    """The squared correlation, less one standard error. Too few trials leave no reason to doubt."""
    if len(early) < 3 or np.ptp(final) == 0:
        return 1.0
    correlation = math.sin(math.pi / 2 * kendall_tau(early, final))  # Greiner's relation.
    low = math.tanh(math.atanh(correlation * (1 - 1e-9)) - 1 / math.sqrt(len(early) - 2))
    return max(low, 0) ** 2


def _match_quantiles(reported: np.ndarray, early: np.ndarray, final: np.ndarray) -> np.ndarray:
    spread = final[-1] - final[0], early[-1] - early[0]
    slope = spread[0] / spread[1] if min(spread) > 0 else 1.0
    return np.asarray(
        np.interp(reported, early, final) + slope * np.maximum(reported - early[-1], 0)
    )
