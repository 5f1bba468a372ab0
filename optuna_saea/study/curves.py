"""A trial's intermediate values, and whether their steps are a sequence or a set of instances.

Storages keep no order of reporting, so instances show in two ways: a trial ran some of the steps
but not the first ones, or trials return the mean of what they reported, however much that is.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Curve(NamedTuple):
    steps: tuple[int, ...]  #: From low to high.
    reports: list[float]
    pooled: bool  #: Whether the trial's value is their mean, sum or median, of either sign.


def is_pooled(value: float, reports: list[float]) -> bool:
    ordered, half = sorted(reports), len(reports) // 2
    pools = sum(reports), sum(reports) / len(reports), (ordered[half] + ordered[~half]) / 2
    return any(math.isclose(abs(value), abs(pool), rel_tol=1e-6) for pool in pools)


@dataclass(frozen=True)
class Instances:
    """W trials ran all S of them, and P were stopped after some."""

    whole: np.ndarray  #: (W,) rows.
    whole_reports: np.ndarray  #: (W, S)
    partial: np.ndarray  #: (P,) rows.
    ran: np.ndarray  #: (P, S)
    means: np.ndarray  #: (P,), of their reports.


def find_instances(
    curves: Sequence[Curve | None], results: np.ndarray, pruned: np.ndarray, sign: float
) -> Instances | None:
    """`results` are to minimise, NaN where there is none. None if the steps are a sequence."""
    complete = _among(curves, np.isfinite(results))
    if not complete:
        return None
    steps = max((curve.steps for curve in complete.values()), key=len)
    whole = {row: curve for row, curve in complete.items() if curve.steps == steps}
    # A learning curve that has gone flat ends at its median too.
    pooled = all(c.pooled for c in whole.values()) and any(
        not math.isclose(abs(results[row]), abs(c.reports[-1])) for row, c in whole.items()
    )
    short = {row: c for row, c in complete.items() if pooled and c.pooled and row not in whole}
    if len(whole) < (len(complete) - len(short)) / 2:
        return None  # Each trial has steps of its own.
    stopped = short | _among(curves, pruned)
    if not short and all(_is_start(curve, steps) for curve in stopped.values()):
        return None
    columns = {step: column for column, step in enumerate(steps)}
    whole = {row: curve for row, curve in whole.items() if math.isfinite(sum(curve.reports))}
    stopped = {
        row: curve
        for row, curve in stopped.items()
        if columns.keys() >= set(curve.steps) and math.isfinite(sum(curve.reports))
    }
    if not whole or not stopped:
        return None
    ran = np.zeros((len(stopped), len(steps)), dtype=bool)
    for flags, curve in zip(ran, stopped.values(), strict=True):
        flags[[columns[step] for step in curve.steps]] = True
    found = Instances(
        whole=np.array(list(whole)),
        whole_reports=np.array([curve.reports for curve in whole.values()]),
        partial=np.array(list(stopped)),
        ran=ran,
        means=np.array([sum(curve.reports) / len(curve.reports) for curve in stopped.values()]),
    )
    in_order = all(_is_start(curve, steps) for curve in stopped.values())
    return None if in_order and _a_short_one_leads(found, results, sign) else found


def _among(curves: Sequence[Curve | None], rows: np.ndarray) -> dict[int, Curve]:
    return {row: curve for row in np.flatnonzero(rows).tolist() if (curve := curves[row])}


def _is_start(curve: Curve, steps: tuple[int, ...]) -> bool:
    return curve.steps == steps[: len(curve.steps)]


def _a_short_one_leads(found: Instances, results: np.ndarray, sign: float) -> bool:
    """No pruner stops the best trial, so the objective itself chose fewer instances."""
    best = results[found.whole].argmin()
    if (results[found.partial] < results[found.whole[best]]).any():
        return True
    if np.sign(found.whole_reports[best].sum()) * sign * results[found.whole[best]] < 0:
        sign = -sign  # The objective returns the negative.
    rivals = (sign * found.ran @ found.whole_reports.T).min(axis=1) / found.ran.sum(axis=1)
    ahead = sign * found.means < rivals - 1e-9 * np.abs(rivals)
    return bool((ahead & ~np.isnan(results[found.partial])).any())
