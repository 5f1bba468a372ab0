"""Lets Python load what earlier releases pickled: studies with samplers, and fitted models."""

from __future__ import annotations

import importlib
import sys

from optuna_saea.surrogates import process

_PAPERS = ("atdsc", "sacbas", "saeda", "saho", "update_success")
#: A module's name in an earlier release, and today.
_MOVED = {f"algorithms.{name}": f"algorithms.papers.{name}" for name in _PAPERS} | {
    "surrogates.metrics": "surrogates.distances"
}


def register_old_names() -> None:
    vars(process)["_matern52"] = process.matern52
    for old, new in _MOVED.items():
        sys.modules[f"optuna_saea.{old}"] = importlib.import_module(f"optuna_saea.{new}")
