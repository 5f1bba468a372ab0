"""Writes the docs' tables and plots from the result files.

A page marks a table's place with `<!-- table: NAME -->` and `<!-- end -->`.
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
    extras,
    goals,
    measured,
    models,
    papers,
    plots,
    programs,
    public,
)
from benchmarks.report.results import Results

ROOT = Path(__file__).parents[2]
_SOURCES = (
    ablation,
    bbob,
    beliefs,
    campaigns,
    claims,
    costs,
    extras,
    goals,
    measured,
    models,
    papers,
    programs,
    public,
)
_TABLES = {name: make for source in _SOURCES for name, make in source.TABLES.items()}


def pages(folder: Path) -> dict[Path, str]:
    results = Results(folder)

    def fill(match: re.Match[str]) -> str:
        return f"<!-- table: {match[1]} -->\n{_TABLES[match[1]](results)}\n<!-- end -->"

    return {
        page: re.sub(r"<!-- table: (\S+) -->.*?<!-- end -->", fill, page.read_text(), flags=re.S)
        for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
    }


def write(folder: Path) -> None:
    for page, text in pages(folder).items():
        page.write_text(text)
    plots.draw(Results(folder), ROOT / "docs" / "images")
