"""One module an experiment, in a folder for each subject. Its result file has the same name."""

from __future__ import annotations

import importlib

from benchmarks.experiments.base import Experiment
from benchmarks.runner import SUBJECTS

EXPERIMENTS: dict[str, Experiment] = {
    name: importlib.import_module(f"{__name__}.{subject}.{name}").EXPERIMENT
    for name, subject in SUBJECTS.items()
}
