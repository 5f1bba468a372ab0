"""Runs experiments in worker processes and keeps each finished run in a result file."""

from __future__ import annotations

import json
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import optuna
from threadpoolctl import threadpool_limits
from tqdm import tqdm

RESULTS = Path(__file__).parent / "results"
Row = dict[str, Any]


@dataclass(frozen=True)
class Run:
    problem: str
    optimizer: str
    seed: int
    budget: int


Measure = Callable[[Run, Path | None], Row]


def read_rows(path: Path) -> list[Row]:
    if not path.exists():
        return []
    # A last line without its newline was cut short by a stop.
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]]


def _rounded(value: Any) -> Any:
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return float(f"{value:.5g}") if isinstance(value, float) else value


def _perform(measure: Measure, run: Run, data: Path | None) -> Row:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    with threadpool_limits(1):
        return asdict(run) | {key: _rounded(value) for key, value in measure(run, data).items()}


def run_missing(
    measure: Measure, runs: Sequence[Run], path: Path, jobs: int, data: Path | None
) -> None:
    """Append the runs that the file lacks."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+b") as file:
        file.truncate(path.read_bytes().rfind(b"\n") + 1)
    done = {Run(r["problem"], r["optimizer"], r["seed"], r["budget"]) for r in read_rows(path)}
    pool = ProcessPoolExecutor(jobs)
    try:
        futures = [pool.submit(_perform, measure, run, data) for run in runs if run not in done]
        for future in tqdm(as_completed(futures), path.stem, len(futures), mininterval=2):
            with path.open("a") as file:
                file.write(json.dumps(future.result(), separators=(",", ":")) + "\n")
    finally:
        pool.shutdown(cancel_futures=True)
