"""YAHPO Gym (Pfisterer, Schneider et al. 2022): networks fitted to LCBench's and rbv2's runs."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from benchmarks.tuning.task import Params, Task


class _Model(NamedTuple):
    folder: str
    choices: str  #: The categorical inputs, the task first.
    numbers: str
    accuracy: int  #: Output columns.
    seconds: int
    perfect: float


MODELS = {
    "lcbench": _Model(
        "lcbench",
        "OpenML_task_id",
        "epoch batch_size learning_rate momentum weight_decay num_layers max_units max_dropout",
        1,
        0,
        100,
    ),
    "xgboost": _Model(
        "rbv2_xgboost",
        "task_id booster num.impute.selected.cpo",
        "nrounds eta gamma lambda alpha subsample max_depth min_child_weight colsample_bytree "
        "colsample_bylevel rate_drop skip_drop trainsize repl",
        0,
        6,
        1,
    ),
    "rpart": _Model(
        "rbv2_rpart",
        "task_id num.impute.selected.cpo",
        "cp maxdepth minbucket minsplit trainsize repl",
        0,
        6,
        1,
    ),
}
_FIXED = {"epoch": 52, "trainsize": 1, "repl": 10}


@cache
def _session(path: Path) -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(path, options)


def _distribution(entry: dict[str, Any]) -> BaseDistribution:
    if entry["type"] == "categorical":
        return CategoricalDistribution(entry["choices"])
    kind: Any = IntDistribution if entry["type"] == "uniform_int" else FloatDistribution
    return kind(entry["lower"], entry["upper"], log=entry["log"])


class YahpoTask(Task):
    """The loss is the validation error, and the size is the training time."""

    def __init__(self, family: str, name: str, data: Path | None) -> None:
        if data is None:
            raise FileNotFoundError("YAHPO needs `--data DIR`, with its models in DIR/yahpo.")
        self._model = model = MODELS[family]
        self._folder = data / "yahpo" / model.folder
        described = json.loads((self._folder / "config_space.json").read_text())
        self._codes = json.loads((self._folder / "encoding.json").read_text())
        self._fixed = _FIXED | {model.choices.split()[0]: name}
        entries = (e for e in described["hyperparameters"] if e["name"] not in self._fixed)
        self.space = {entry["name"]: _distribution(entry) for entry in entries}
        self.conditions = {
            c["child"]: (c["parent"], c.get("values") or [c["value"]])
            for c in described["conditions"]
        }
        self.n_epochs = _FIXED["epoch"] * (family == "lcbench")

    def truth(self, configurations: Sequence[Params]) -> np.ndarray:
        model, rows = self._model, [self._fixed | params for params in configurations]
        choices, numbers = model.choices.split(), model.numbers.split()
        inputs = {
            "x_cat": np.array([[self._codes[n][row[n]] for n in choices] for row in rows], "int32"),
            "x_cont": np.array([[row.get(n, 0) for n in numbers] for row in rows], "float32"),
        }
        outputs = _session(self._folder / "model.onnx").run(None, inputs)[0].astype(float)
        loss = 1 - outputs[:, model.accuracy] / model.perfect
        return np.column_stack([loss, np.maximum(outputs[:, model.seconds], 1e-3)])

    def curve(self, params: Params) -> Iterator[float]:
        done = 0
        for end in (3, self.n_epochs):  # Most pruned trials need only the first few epochs.
            epochs = [params | {"epoch": epoch + 1} for epoch in range(done, end)]
            yield from self.truth(epochs)[:, 0].tolist()
            done = end
