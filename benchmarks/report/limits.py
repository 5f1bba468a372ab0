"""Tables of the answers on limits, of designs under tolerances, and of known constraints."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks.experiments.design.tolerances import BY_HAND, MARGINS, REFERENCE, TARGET
from benchmarks.report.results import OURS, Results, bold_lowest, table

_TIE = 1e-3  # Of the value.
_CLOSE = 1.3  # A factor between a price and the true one.
_NEAR_THE_BEST = 0.02
_ENOUGH = 0.9  # A measured yield.
_WITHOUT_A_DESIGN = "design/classic/g6"  # Its feasible region is thinner than the scatter.
_SHOWN_MARGINS = (0.0, 0.02, 0.1)


def _answers(results: Results) -> str:
    frame = results.frame("answers")
    is_airfoil = frame.problem.str.contains("/airfoil/")
    rows = []
    for label, problems in (("Designs", frame[~is_airfoil]), ("Airfoils", frame[is_airfoil])):
        for optimizer, block in problems.groupby("optimizer"):
            asked, covered, wild = (np.stack(block[n]) for n in ("n_asked", "n_covered", "n_wild"))
            by_distance = covered.sum(axis=0) / asked.sum(axis=0)
            ratios = np.array(block.price_ratios.dropna().sum() or [], dtype=float)
            n_close = np.count_nonzero((ratios >= 1 / _CLOSE) & (ratios <= _CLOSE))
            n_given = np.count_nonzero(~np.isnan(ratios))
            rows.append(
                [
                    f"{label}, {optimizer}",
                    ", ".join(f"{share:.0%}" for share in by_distance),
                    f"{(covered.sum(axis=1) / asked.sum(axis=1)).min():.0%}",
                    f"{wild.sum() / asked.sum():.2%}",
                    f"{n_close} of {len(ratios)}",
                    f"{block.n_prices_held.sum():.0f} of {n_given}",
                ]
            )
    header = [
        "Studies",
        "Covered",
        "In the worst study",
        "Wild",
        "Close prices",
        "Ranges that hold",
    ]
    n_likely, n_right = frame.n_likely.sum(), frame.n_likely_and_feasible.sum()
    return (
        f"{table(header, rows)}\n\nOf the {n_likely:,.0f} points that were given a chance of 90% "
        f"or more, {n_right / n_likely:.1%} were feasible."
    )


def _tightening(results: Results) -> str:
    frame = results.frame("limits")
    pairs = frame[frame.continued.notna() | frame.fresh.notna()]
    continued, fresh = pairs.continued.fillna(np.inf), pairs.fresh.fillna(np.inf)
    tie = _TIE * np.minimum(continued, fresh).abs()
    won, lost = (continued < fresh - tie).sum(), (fresh < continued - tie).sum()
    return (
        f"Against a fresh study of twice as many trials, it won {won}, tied "
        f"{len(pairs) - won - lost} and lost {lost}."
    )


def _tolerances(results: Results) -> str:
    frame = results.frame("tolerances").set_index("problem")
    ours, by_hand = frame[frame.optimizer == OURS], frame[frame.optimizer == BY_HAND]
    # The lowest value that anything has reached at about the target yield.
    reached = [
        frame[frame.optimizer == REFERENCE].value,
        ours.value[ours["yield"] >= TARGET - 0.01],
    ]
    least_margins = by_hand.apply(_least_sufficient_margin, axis=1, result_type="expand")
    reached.append(least_margins[0][least_margins[1] >= TARGET - 0.01])
    best = pd.concat(reached).groupby("problem").min().dropna()

    def summary(label: str, values: pd.Series, yields: pd.Series) -> list[str]:
        is_possible = values.index != _WITHOUT_A_DESIGN
        values, yields = values[is_possible], yields[is_possible].fillna(0)
        lowest = best.reindex(values.index).to_numpy()
        gaps = ((values.astype(float) - lowest) / np.abs(lowest)).fillna(np.inf)
        passed = f"{(yields >= _ENOUGH).sum()} of {len(yields)}"
        return [label, passed, f"{yields.median():.0%}", f"{gaps.median():+.1%}"]

    rows = [summary("`set_tolerances`", ours.value, ours["yield"])]
    for margin in _SHOWN_MARGINS:
        at = MARGINS.index(margin)
        label = f"A blanket margin of {margin:.0%}" if margin else "No margin"
        rows.append(summary(label, by_hand["values"].str[at], by_hand.yields.str[at]))
    rows.append(
        summary("The best blanket margin for each problem", *(least_margins[i] for i in (0, 1)))
    )
    header = ["Method", "Yield of 90% or more", "Median yield", "Median gap to the best at 95%"]
    found = ours.dropna(subset="yield")
    n_close = ((found.predicted - found["yield"]).abs() <= 0.05).sum()
    return (
        f"{table(header, rows)}\n\nOf our {len(ours)} studies, {len(found)} gave a design. Its "
        f"predicted yield was within five points of the measured one in {n_close} of those."
    )


def _loads(results: Results) -> str:
    frame = results.frame("loads")
    # The lowest value that anything has reached at about the target yield.
    reached = np.fmin(frame.best, frame.value.where(frame["yield"] >= TARGET - 0.005))
    frame["gap"] = (frame.value / reached.groupby(frame.problem).transform("min") - 1).fillna(
        np.inf
    )
    frame["miss"] = 100 * (frame.predicted - frame["yield"]).abs()
    rows = [
        [
            str(name).replace("_", " "),
            f"{block.miss.max():.1f}",
            f"{block.gap.median():+.1%}",
            f"{(block.gap <= _NEAR_THE_BEST).sum()} of {len(block)}",
            f"{block.gap.max():+.0%}",
        ]
        for name, block in frame.groupby(frame.problem.str.split("/").str[1])
    ]
    header = [
        "Design",
        "Worst miss of the yield, in points",
        "Median gap",
        "Within 2%",
        "Worst gap",
    ]
    return table(header, rows)


def _least_sufficient_margin(row: pd.Series) -> tuple[float, float]:
    """Its value and yield. If none is sufficient, those of the margin with the highest yield."""
    yields = np.minimum(row.yields, TARGET - 0.01)
    at = int(yields.argmax())
    return row["values"][at], row.yields[at]


def _known_constraints(results: Results) -> str:
    frame = results.frame("known_constraints")
    shares = frame[frame.problem.str.startswith("shares/")]
    errors = shares.pivot_table("best", "problem", "optimizer", aggfunc="median")
    rows = [
        [str(name).removeprefix("shares/"), *bold_lowest(list(row), digits=1)]
        for name, row in errors[["rules", "gaps", "sorted"]].iterrows()
    ]
    header = ["Loss", "`known_constraints`", "Normalised gaps", "Sorted weights"]
    cpu = 1e3 * frame[frame.problem == "linear/dense"].groupby("optimizer").seconds.mean()
    return (
        f"{table(header, rows)}\n\nWith 100 floats, 100 dense linear rules raise a trial's CPU "
        f"from {cpu['none']:.0f} to {cpu['rules']:.0f} ms."
    )


TABLES: dict[str, Callable[[Results], str]] = {
    "limit_answers": _answers,
    "tightening": _tightening,
    "tolerances": _tolerances,
    "loads": _loads,
    "known_constraints": _known_constraints,
}
