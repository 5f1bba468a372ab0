"""The files that the command line writes."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import optuna
import pandas as pd

from optuna_saea.offline.errors import TableError
from optuna_saea.study.history import objective_names

_PLOT_FORMATS = (".png", ".svg", ".pdf")


def check_outputs(table: Path, csv: Path | None, plot: Path | None) -> None:
    """Before the work starts, so that none is lost."""
    outputs = [path for path in (csv, plot) if path is not None]
    for index, path in enumerate(outputs):
        for other in (table, *outputs[:index]):
            linked = path.exists() and other.exists() and path.samefile(other)
            if linked or path.resolve() == other.resolve():
                raise TableError(f"Writing {path} would overwrite {other}. Choose another name.")
        if path.is_dir() or not path.parent.is_dir():
            raise TableError(f"Cannot write {path}: it must be a file in a folder that exists.")
    if csv is not None and csv.suffix.lower() in (".xlsx", ".xls"):
        raise TableError(f"The output is CSV, so {csv} needs another ending.")
    if plot is not None and plot.suffix.lower() not in _PLOT_FORMATS:
        raise TableError(f"The plot's name must end in one of {', '.join(_PLOT_FORMATS)}.")


def _as_text(cell: Any) -> Any:
    """Spreadsheets run text that starts like a formula, unless an apostrophe leads."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    text = frame.map(_as_text).rename(columns=_as_text).to_csv(index=False)
    path.write_bytes(
        text.encode("utf-8" if text.isascii() else "utf-8-sig")
    )  # Excel needs the mark.


def write_plot(study: optuna.Study, frame: pd.DataFrame, label: str, path: Path) -> None:
    """Each pair of objectives or, for one, that objective against each input."""
    from matplotlib.figure import Figure

    names = objective_names(study)
    trials = study.get_trials(deepcopy=False, states=[optuna.trial.TrialState.COMPLETE])
    past = pd.DataFrame([t.params | dict(zip(names, t.values, strict=True)) for t in trials])
    new = frame.rename(columns={f"predicted {name}": name for name in names})
    pairs: Sequence[tuple[str, str]] = list(itertools.combinations(names, 2))
    pairs = (pairs or [(name, names[0]) for name in trials[0].params])[:15]
    columns = min(len(pairs), 3)
    rows = -(-len(pairs) // columns)
    figure = Figure(figsize=(5 * columns, 4 * rows), layout="constrained")
    for index, (across, up) in enumerate(pairs, 1):
        axes = figure.add_subplot(rows, columns, index)
        for data, name, colour in ((past, "past experiments", "0.7"), (new, label, "tab:red")):
            if across in data and up in data:
                x = data[across]
                if not pd.api.types.is_numeric_dtype(past[across]):
                    x = x.map(lambda choice: str(choice).replace("$", r"\$"))
                axes.scatter(x, data[up], s=16, color=colour, label=name)
        axes.set_xlabel(across, parse_math=False)
        axes.set_ylabel(up, parse_math=False)
    figure.axes[0].legend()
    figure.savefig(path, dpi=120)
