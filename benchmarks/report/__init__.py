"""Writes the docs' tables and plots from the result files.

A page marks a table's place with `<!-- table: NAME -->` and `<!-- end -->`. The tables with a row
for each problem are in no page: `details.md` lays them out, and is filled in on demand.
"""

from __future__ import annotations

import re
from pathlib import Path

from benchmarks.report import (
    ablation,
    bbob,
    beliefs,
    campaigns,
    claims,
    costs,
    designs,
    extras,
    fixed_values,
    fronts,
    headline,
    limits,
    papers,
    plots,
    reports,
)
from benchmarks.report.results import Results
from benchmarks.report.tuning import measured, programs, public, racing

ROOT = Path(__file__).parents[2]
DETAILS = ROOT / "build" / "benchmark-details.md"
_SOURCES = (
    ablation,
    bbob,
    beliefs,
    campaigns,
    claims,
    costs,
    designs,
    extras,
    fixed_values,
    fronts,
    headline,
    limits,
    reports,
    measured,
    papers,
    programs,
    public,
    racing,
)
_TABLES = {name: make for source in _SOURCES for name, make in source.TABLES.items()}


def _filled(page: Path, results: Results) -> str:
    def fill(match: re.Match[str]) -> str:
        return f"<!-- table: {match[1]} -->\n{_TABLES[match[1]](results)}\n<!-- end -->"

    return re.sub(r"<!-- table: (\S+) -->.*?<!-- end -->", fill, page.read_text(), flags=re.S)


def pages(folder: Path) -> dict[Path, str]:
    found = (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
    return {page: _filled(page, Results(folder)) for page in found}


def details(folder: Path) -> str:
    return _filled(Path(__file__).with_name("details.md"), Results(folder))


def write(folder: Path) -> None:
    DETAILS.parent.mkdir(exist_ok=True)
    for page, text in (pages(folder) | {DETAILS: details(folder)}).items():
        page.write_text(text)
    plots.draw(Results(folder), ROOT / "docs" / "images")
