"""Runs experiments in worker processes and keeps each finished run in a result file."""

from __future__ import annotations

import json
import warnings
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

import optuna
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import optuna_saea

RESULTS = Path(__file__).parent / "results"
#: Each experiment's subject, which names its folder there and in `experiments`.
SUBJECTS = {
    module.stem: module.parent.name
    for module in sorted(Path(__file__).parent.glob("experiments/*/[a-z]*.py"))
}
Row = dict[str, Any]


@dataclass(frozen=True)
class Run:
    problem: str
    optimizer: str
    seed: int
    budget: int


Measure = Callable[[Run, Path | None], Row]


def result_file(experiment: str, folder: Path = RESULTS) -> Path:
    return folder / SUBJECTS[experiment] / f"{experiment}.jsonl"


def read_rows(path: Path) -> list[Row]:
    if not path.exists():
        return []
    # A last line without its newline was cut short by a stop.
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]]


@cache
def code_version() -> str:
    """Such as "0.4.0+1a2b3c4d": the package's version, and a checksum of its source."""
    files = sorted(Path(optuna_saea.__file__).parent.rglob("*.py"))
    source = "".join(file.read_text(encoding="utf-8") for file in files)
    return f"{optuna_saea.__version__}+{zlib.crc32(source.encode()):08x}"


def is_fresh(row: Row) -> bool:
    """Whether today's code made the row. One that names no code may be of any age."""
    return row.get("code") == code_version()


def run_of(row: Row) -> Run:
    return Run(row["problem"], row["optimizer"], row["seed"], row["budget"])


def drop_stale(runs: Sequence[Run], path: Path) -> None:
    """Takes out the rows of these runs that other code made."""
    chosen = set(runs)
    kept = [row for row in read_rows(path) if is_fresh(row) or run_of(row) not in chosen]
    if path.exists():
        path.write_text("".join(map(_line, kept)))


def _line(row: Row) -> str:
    return json.dumps(row, separators=(",", ":")) + "\n"


def _rounded(value: Any) -> Any:
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return float(f"{value:.5g}") if isinstance(value, float) else value


def _perform(measure: Measure, run: Run, data: Path | None) -> Row:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    code = code_version()  # Before the run, during which the files may be edited.
    with threadpool_limits(1):
        measured = {key: _rounded(value) for key, value in measure(run, data).items()}
    return asdict(run) | measured | {"code": code}


def run_missing(
    measure: Measure, runs: Sequence[Run], path: Path, jobs: int, data: Path | None
) -> None:
    """Append the runs that the file lacks."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+b") as file:
        file.truncate(path.read_bytes().rfind(b"\n") + 1)
    done = set(map(run_of, read_rows(path)))
    pool = ProcessPoolExecutor(jobs)
    try:
        futures = [pool.submit(_perform, measure, run, data) for run in runs if run not in done]
        for future in tqdm(as_completed(futures), path.stem, len(futures), mininterval=2):
            with path.open("a") as file:
                file.write(_line(future.result()))
    finally:
        pool.shutdown(cancel_futures=True)
