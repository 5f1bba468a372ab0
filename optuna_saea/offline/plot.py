"""The command line's plot."""

from __future__ import annotations

import io
import itertools
from pathlib import Path

import optuna
import pandas as pd

from optuna_saea.offline.campaign.measurements import Measurements
from optuna_saea.offline.sheets.columns import DEVIATION, PREDICTED
from optuna_saea.offline.sheets.saving import Output

_MOST_PANELS = 15


def as_plot(study: optuna.Study, frame: pd.DataFrame, label: str, path: Path) -> Output:
    """Each pair of goals or, for one, that goal against each input. Bars are one deviation."""
    from matplotlib.figure import Figure

    measurements = Measurements(study)
    names, trials = measurements.goals.columns, measurements.trials
    past = pd.DataFrame([trials[n].params | own for n, own in measurements.outcomes.items()])
    new = pd.DataFrame({name.removeprefix(PREDICTED): frame[name] for name in frame})
    pairs = list(itertools.combinations(names, 2)) or [(n, names[0]) for n in trials[0].params]
    pairs = pairs[:_MOST_PANELS]
    columns = min(len(pairs), 3)
    rows = -(-len(pairs) // columns)
    figure = Figure(figsize=(5 * columns, 4 * rows), layout="constrained")
    for index, (across, up) in enumerate(pairs, 1):
        axes = figure.add_subplot(rows, columns, index)
        for data, name, colour in ((past, "past experiments", "0.7"), (new, label, "tab:red")):
            if across in data and up in data:
                x = data[across]
                if not all(pd.api.types.is_numeric_dtype(each[across]) for each in (past, new)):
                    x = x.map(lambda choice: str(choice).replace("$", r"\$"))
                bars = {"xerr": data.get(DEVIATION + across), "yerr": data.get(DEVIATION + up)}
                axes.errorbar(x, data[up], fmt="o", ms=4, lw=0.8, color=colour, label=name, **bars)
        axes.set_xlabel(across, parse_math=False)
        axes.set_ylabel(up, parse_math=False)
    if not set(names) <= set(new):
        figure.suptitle(f"The {label} are exploratory, and have no predictions to draw.")
    figure.axes[0].legend()
    figure.savefig(image := io.BytesIO(), dpi=120, format=path.suffix[1:].lower())
    return Output(path, image.getvalue(), "plot", lambda old, _: b"matplotlib.org" in old)
