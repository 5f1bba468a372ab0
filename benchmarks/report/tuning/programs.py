"""Counts over the generated objectives."""

from __future__ import annotations

from collections.abc import Callable

from benchmarks.programs.measure import is_clearly_worse
from benchmarks.report.results import Results, table


def _small(results: Results) -> str:
    frame = results.frame("programs")
    frame = frame[frame.problem.str.startswith("small")]
    rows = [
        [
            "With an edit" if edited else "Without",
            len(block),
            *(
                count.sum()
                for count in (block.unreached > 0, block.repeats == 1, block.repeats > 1)
            ),
        ]
        for edited, block in frame.groupby("edited")
    ]
    return table(["Programs", "Run", "Left one unreached", "One repeat", "More repeats"], rows)


def _large(results: Results) -> str:
    frame = results.frame("programs")
    frame = frame[frame.problem.str.startswith("large")]
    ours, tpe = (frame[frame.optimizer == name].to_dict("records") for name in ("Surrogate", "TPE"))
    rows = [
        [
            name,
            len(own),
            sum(a["best"] < b["best"] for a, b in zip(own, other, strict=True)),
            sum(map(is_clearly_worse, own, other)),
        ]
        for name, own, other in (("Surrogate", ours, tpe), ("TPE", tpe, ours))
    ]
    return table(["Sampler", "Programs", "Better", "Clearly worse"], rows)


TABLES: dict[str, Callable[[Results], str]] = {"small_programs": _small, "large_programs": _large}
