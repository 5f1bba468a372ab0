"""What trials at other fixed values are worth."""

from __future__ import annotations

from collections.abc import Callable

from benchmarks.report.results import OURS, Results, table, where
from benchmarks.report.statistics import ratio_with_interval


def _fixed_values(results: Results) -> str:
    errors = results.errors("fixed_values", tenth=1)
    ambient, coarse, fine = (
        where(errors, f"{kind}/.*").rename(lambda name: name.partition("/")[2], level="problem")
        for kind in ("ambient", "coarse", "fine")
    )
    rows = [
        [label, *(ratio_with_interval(rival(name), own[name]) for name in (OURS, "ATDSC"))]
        for label, own, rival in (
            ("A new condition in each trial, against TPE", ambient, lambda _: ambient["TPE"]),
            ("40 coarse trials first, against none", coarse, fine.get),
            ("40 coarse trials first, against TPE with them", coarse, lambda _: coarse["TPE"]),
        )
    ]
    return table(["Times nearer the best", "`SurrogateSampler`", "`ATDSCSampler`"], rows)


TABLES: dict[str, Callable[[Results], str]] = {"fixed_values": _fixed_values}
