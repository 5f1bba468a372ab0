"""What the command line prints, and the CSV that it writes."""

from __future__ import annotations

import csv
import math
from collections import Counter
from pathlib import Path

import optuna
import pandas as pd
from optuna.trial import TrialState

from optuna_saea.offline.campaign.record import ROW, Campaign
from optuna_saea.offline.campaign.region import Labels, Numbers
from optuna_saea.offline.errors import TableError
from optuna_saea.offline.sheets.cells import guarded
from optuna_saea.offline.sheets.columns import DEVIATION, PREDICTED
from optuna_saea.offline.sheets.extend import check_copy
from optuna_saea.offline.sheets.saving import Output, check_destination

_PLOT_FORMATS = (".png", ".svg", ".pdf")
_LEGEND = "+/- is one standard deviation of the true value, without noise."


def check_outputs(table: Path, csv: Path | None, plot: Path | None, copy: Path | None) -> None:
    """Before the work starts, so that none is lost."""
    outputs = [path for path in (csv, plot, copy) if path is not None]
    for index, path in enumerate(outputs):
        check_destination(path, [table, *outputs[:index]])
    if csv is not None and csv.suffix.lower() in (".xlsx", ".xls"):
        raise TableError(f"The output is CSV, so {csv} needs another ending.")
    if plot is not None and plot.suffix.lower() not in _PLOT_FORMATS:
        raise TableError(f"The plot's name must end in one of {', '.join(_PLOT_FORMATS)}.")
    if copy is not None:
        check_copy(table, copy)


def _deviations(frame: pd.DataFrame) -> dict[str, str]:
    """The column of each prediction's deviation."""
    pairs = {
        name: DEVIATION + name.removeprefix(PREDICTED)
        for name in frame
        if name.startswith(PREDICTED)
    }
    return {name: deviation for name, deviation in pairs.items() if deviation in frame}


def as_csv(frame: pd.DataFrame, path: Path) -> Output:
    frame = frame.drop(columns=list(_deviations(frame).values()))
    text = frame.map(guarded).rename(columns=guarded).to_csv(index=False)
    content = text.encode("utf-8" if text.isascii() else "utf-8-sig")  # For Excel.
    predicted = [
        name
        for name in frame
        if name.startswith(PREDICTED) and name.removeprefix(PREDICTED) not in frame
    ]

    def may_replace(old: bytes, is_untouched: bool) -> bool:
        """A file that was copied has no seal, but nobody types as many digits as we predict."""
        rows = csv.DictReader(old.decode("utf-8-sig", "replace").splitlines())
        is_alike = bool(predicted) and old.splitlines()[0] == content.splitlines()[0]
        typed = (
            row
            for row in rows
            if None in row or any(len(row[name] or "") < 12 for name in predicted)
        )
        return is_untouched or (is_alike and not any(typed))

    return Output(path, content, "predictions", may_replace)


def describe_study(study: optuna.Study) -> str:
    campaign = Campaign.of(study)
    assert campaign is not None
    states = Counter(trial.state for trial in study.get_trials(deepcopy=False))
    others = {
        "running": states[TrialState.RUNNING],
        "failed": states[TrialState.FAIL],
        "to choose among": len(campaign.candidates or ()),
    }
    counts = "".join(f", {count} {words}" for words, count in others.items() if count)
    region, goals, remarks = campaign.region, campaign.goals, dict(campaign.remarks)
    lines = [f"{states[TrialState.COMPLETE]} experiments{counts}. Inputs:"]
    for name, own in region.inputs.items():
        remark = f". It {remarks.pop(name)}" if name in remarks else ""
        lines.append(f"  {name}: {', '.join([_describe(own), *goals.aims(name)])}{remark}")
    lines += [
        f"  {each}{' (found; --no-found-sums lifts it)' * (not each.stated)}"
        for each in region.sums
    ]
    lines += ["Results:", *(f"  {name}: {', '.join(goals.aims(name))}" for name in goals.measured)]
    lines += ["Left out:"] * bool(remarks) + [f"  {name}: {why}" for name, why in remarks.items()]
    return "\n".join(
        [*lines, "A column is an input unless there is a reason against it, or --ignore names it."]
    )


def _describe(own: Labels | Numbers) -> str:
    if isinstance(own, Labels) or own.choices:
        return f"one of {own.nearest(own.choices or [])}"
    text = f"{'whole numbers ' * own.whole}from {own.low:g} to {own.high:g}"
    if own.step and own.low < own.high and not (own.whole and own.step == 1):
        text += f" in steps of {own.step:g}"
    return text + ", on a log scale" * own.log


def describe_points(study: optuna.Study, frame: pd.DataFrame, most: int | None) -> str:
    shown, deviations = frame.copy(), _deviations(frame)
    for name, deviation in deviations.items():
        shown[name] = list(map(_with_deviation, frame[name], shown.pop(deviation)))
    if frame.index.name == "trial":
        trials = study.get_trials(deepcopy=False)
        if all(rows := [trials[number].user_attrs.get(ROW) for number in frame.index]):
            shown.insert(0, "(row)", rows, allow_duplicates=True)
    digits = 10 if deviations else 6
    text = shown.to_string(index=False, float_format=f"{{:.{digits}g}}".format, max_rows=most)
    return f"{text}\n{_LEGEND}" if deviations else text


def _with_deviation(mean: float, deviation: float) -> str:
    if not 0 < deviation < math.inf:
        return f"{mean:g}"
    decimals = 1 - math.floor(math.log10(deviation))
    return f"{round(mean, decimals):.10g} +/- {round(deviation, decimals):.10g}"
