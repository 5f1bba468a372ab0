"""One module an experiment. Its name is that of its result file."""

from __future__ import annotations

import importlib
import pkgutil

from benchmarks.experiments.base import Experiment

EXPERIMENTS: dict[str, Experiment] = {
    module.name: importlib.import_module(f"{__name__}.{module.name}").EXPERIMENT
    for module in pkgutil.iter_modules(__path__)
    if module.name != "base"
}
