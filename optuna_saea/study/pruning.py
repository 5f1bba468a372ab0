"""What pruned trials would have reached, by how complete ones went on from the same report.

Reports are matched by their count, since steps may count updates or seconds. Their metric need
not be the objective, nor run the same way.
"""

from __future__ import annotations

import math

import numpy as np

from optuna_saea.study.facts import Facts
from optuna_saea.study.history import Status

_FIRST, _LATEST = 10, 20  # The complete trials that are compared with.
_PATIENCE = 15


def estimate_pruned(facts: Facts, results: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`results` is (n,), to minimise, NaN where there is none. Returns the same with estimates,
    and the share of the results' variance that each of these surely explains."""
    trust = np.ones(len(results))
    pruned = (facts.status == Status.PRUNED) & np.isfinite(facts.reported)
    if not pruned.any():
        return results, trust
    results, reported = results.copy(), facts.signs[0] * facts.reported
    complete = np.flatnonzero(np.isfinite(results))
    sample = complete[np.isfinite(reported[complete])]
    sample = np.concatenate([sample[:_FIRST], sample[_FIRST:][-_LATEST:]])
    if len(sample) == 0:
        # With nothing to compare with, the reports give only an order, behind any result.
        if len(reported) > _PATIENCE and len(reported) % 3 == 0 and len(complete) == 0:
            reported = -reported  # Following it has led nowhere, so it may run the other way.
        behind = results[complete].max() - reported[pruned].min() if len(complete) else 0
        results[pruned] = reported[pruned] + behind
        return results, trust
    final, curves = results[sample], [facts.curves[n] for n in facts.numbers[sample].tolist()]
    # It runs the other way if results say so or, while they are few, if it favours the pruned.
    backwards = _agreement(reported[sample], final) < -0.5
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
    correlation = math.sin(math.pi / 2 * _agreement(early, final))  # Greiner's relation.
    low = math.tanh(math.atanh(correlation * (1 - 1e-9)) - 1 / math.sqrt(len(early) - 2))
    return max(low, 0) ** 2


def _agreement(a: np.ndarray, b: np.ndarray) -> float:
    """Kendall's tau-b."""
    signs_a, signs_b = np.sign(a[:, None] - a), np.sign(b[:, None] - b)
    untied = np.count_nonzero(signs_a) * np.count_nonzero(signs_b)
    return float((signs_a * signs_b).sum() / math.sqrt(untied or 1))


def _match_quantiles(reported: np.ndarray, early: np.ndarray, final: np.ndarray) -> np.ndarray:
    spread = final[-1] - final[0], early[-1] - early[0]
    slope = spread[0] / spread[1] if min(spread) > 0 else 1.0
    return np.asarray(
        np.interp(reported, early, final) + slope * np.maximum(reported - early[-1], 0)
    )
