"""The README's figures, in trials and time saved."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd

from benchmarks.report.bbob import bbob_errors
from benchmarks.report.costs import milliseconds
from benchmarks.report.results import OURS, Results, geometric_mean, table, where
from benchmarks.report.tuning.measured import CLEAR
from benchmarks.report.tuning.public import curves


def _to_match(means: pd.DataFrame, name: str, rival: str = "TPE") -> str:
    """The first checkpoint at which a sampler is as good as its rival at the end."""
    matched = means.index[means[name] <= means[rival].iloc[-1]]
    return str(matched[0]) if len(matched) else "over 100"


def _trials(results: Results) -> str:
    blocks = (bbob_errors(results, 5, tenth, "4") for tenth in range(1, 11))
    sets = {
        "Real measurements: GPU kernels, software, chemistry, materials": curves(
            results, CLEAR, "measured"
        ),
        "Real training: LightGBM, a small network": curves(results, "plain/.*", "training"),
        "Public tuning benchmarks, mostly smoothed": curves(results, "plain/.*"),
        "Test functions of five parameters, half of them smooth": pd.DataFrame(
            [block.apply(geometric_mean) for block in blocks], index=range(10, 101, 10)
        ),
    }
    rows = [[label, _to_match(m, OURS), _to_match(m, "ATDSC")] for label, m in sets.items()]
    return table(["Tasks", "`SurrogateSampler`", "`ATDSCSampler`"], rows)


def _cpu(results: Results) -> str:
    ms = milliseconds(results, 10)
    return (
        f"With ten parameters, choosing a trial takes `SurrogateSampler` {ms[OURS]:.2g} ms of CPU, "
        f"TPE {ms['TPE']:.2g} ms, and `GPSampler` {ms['GP']:.0f} ms."
    )


def _extras(results: Results) -> str:
    fits = where(results.errors("calibration", tenth=2), "squares/.*")
    nearer = float(f"{geometric_mean(fits[OURS] / fits['Outputs']):.2g}")
    share = _to_match(curves(results, "own/.*", "equal_time"), "Cost", OURS)
    return (
        "- [`outputs=`](docs/calibration.md) fits a simulator from its list of errors: after ten "
        f"trials a parameter, it is **{nearer:,.0f} times** nearer the best fit than without.\n"
        "- [`cost=`](docs/cost.md) weighs each trial's run time: on the public benchmarks, it gets "
        f"the same result in **{share}% of the time**."
    )


TABLES: dict[str, Callable[[Results], str]] = {
    "trials_headline": _trials,
    "cpu_headline": _cpu,
    "extras_headline": _extras,
}
