"""How ELDR ranks, what its settings do, and whether it improves SAHO."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks.experiments.papers.ranking_sweep import SETTINGS
from benchmarks.experiments.papers.saho import ELDR_VARIANTS
from benchmarks.report.papers import dim_of, label_of, published
from benchmarks.report.results import Results, geometric_mean, table, where
from benchmarks.report.statistics import record
from optuna_saea.surrogates.eldr import ACTIVATIONS

_MODELS = [*ACTIVATIONS, "RBF", "RankSVM"]
_ELDR, _RBF = "ELDRSAHO paper", "SAHO paper"


def _taus(results: Results) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Ours and the paper's, by problem and number of points."""
    paper = published("eldr").set_index("points", append=True)[_MODELS]
    ours = results.frame("ranking").groupby(["problem", "budget"])[_MODELS].mean()
    return ours.reindex(paper.index), paper


def _ranking(results: Results) -> str:
    ours, paper = _taus(results)
    rows = [
        [label_of(p), dim_of(p), n, *(f"{row[m]:.2f} ({paper[m][p, n]:.2f})" for m in _MODELS)]
        for (p, n), row in ours.iterrows()
    ]
    return table(["Problem", "d", "Points", *_MODELS], rows)


def _ranking_summary(results: Results) -> str:
    ours, paper = _taus(results)
    times = results.frame("ranking").groupby("budget")[[f"{m} ms" for m in _MODELS]].median()
    rows = [
        ["Mean tau", *ours.mean()],
        ["Mean tau, paper", *paper.mean()],
        ["Fit in ms, d = 20, 40 points", *times.loc[40]],
        ["Fit in ms, d = 100, 500 points", *times.loc[500]],
    ]
    return table(["", *_MODELS], rows)


def win_shares(taus: np.ndarray) -> np.ndarray:
    """Equation 10 on one problem, from (data sets, settings): each setting's share of wins."""
    wins = (taus[:, None, :, None] > taus[None, :, None, :]).mean(axis=(0, 1))
    np.fill_diagonal(wins, 0)
    return np.asarray(wins.sum(axis=1) / (len(wins) - 1))


def _sweep(results: Results) -> str:
    def describe(index: int) -> str:
        per_dim, c = SETTINGS[index]
        return f"{per_dim} d + 1, 2^{np.log2(c):.0f}"

    rows, problems = [], results.frame("ranking_sweep").groupby(["problem", "budget"])
    for name, setting in ACTIVATIONS.items():
        shares = np.mean([win_shares(np.array(own[name].tolist())) for _, own in problems], axis=0)
        best, theirs = int(shares.argmax()), SETTINGS.index(setting)
        place = 1 + (shares > shares[theirs]).sum()
        rows.append([name, describe(best), shares[best], describe(theirs), shares[theirs], place])
    header = ["Activation", "Our best L, C", "PM", "The paper's", "PM", f"Place of {len(SETTINGS)}"]
    return table(header, rows)


def _against_saho(results: Results) -> str:
    means = results.errors("saho")[[_ELDR, _RBF]].groupby("problem").mean()
    paper = published("saho").rename(columns={"ELDR-SAHO": _ELDR, "SAHO": _RBF})

    def compare(errors: pd.DataFrame) -> str:
        if errors.empty:
            return ""
        ratio = geometric_mean(errors[_ELDR] / errors[_RBF])
        return f"{ratio:.3g} x, {record(errors[_ELDR], errors[_RBF])}"

    rows = [
        [label, compare(where(means, f"{family}/.*")), compare(where(paper, f"{family}/.*"))]
        for label, family in [("Centred", "classic"), ("Shifted", "shifted"), ("CEC", "cec2005")]
    ]
    return table(["ELDR-SAHO's error over SAHO's, won-tied-lost", "Ours", "Paper"], rows)


_READINGS = [
    ("ELDR-SAHO", "`from_paper()`: own ranges, one r", _ELDR),
    ("ELDR-SAHO", "one range, an r for each coordinate", f"{_ELDR}, free reading"),
    ("SAHO", "`from_paper()`: an r for each coordinate", _RBF),
    ("SAHO", "one r", f"{_RBF}, scalar r"),
]


def _readings(results: Results) -> str:
    """Tells how near each reading of the paper comes to its table, and on Rastrigin."""
    means = results.errors("saho").groupby("problem").mean()
    paper = published("saho")
    rows = []
    for column, label, name in _READINGS:
        ratios = (means[name] / paper[column]).dropna()
        factors = np.maximum(ratios, 1 / ratios).groupby(ratios.index.map(dim_of))
        by_dim = factors.agg(geometric_mean)[[10, 20, 30, 50]]
        rastrigin = ", ".join(f"{ratios[f'classic/rastrigin/{dim}']:.2f}" for dim in (10, 20, 30))
        rows.append([f"{column}, {label}", *by_dim, rastrigin])
    return table(["Reading", "d = 10", "20", "30", "50", "Rastrigin, d = 10, 20, 30"], rows)


def _shift_gap(results: Results) -> str:
    errors = results.errors("saho")[[_ELDR, *ELDR_VARIANTS, _RBF]].dropna()
    rows = [
        [name, *(geometric_mean(where(errors, f"{f}/.*")[name]) for f in ("classic", "shifted"))]
        for name in errors.columns
    ]
    return table(["Error at d = 10", "Centred", "Shifted"], rows)


TABLES: dict[str, Callable[[Results], str]] = {
    "ranking": _ranking,
    "ranking_summary": _ranking_summary,
    "ranking_sweep": _sweep,
    "eldr_against_saho": _against_saho,
    "readings": _readings,
    "eldr_shift": _shift_gap,
}
