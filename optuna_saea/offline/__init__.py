"""Optimisation from a table of past experiments. Needs the `tables` extra."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from optuna_saea.offline.errors import TableError, TableWarning

if TYPE_CHECKING:
    from optuna_saea.offline.front import PredictedFront, predict_front
    from optuna_saea.offline.studies import search_space, study_from_table, suggest

__all__ = [
    "PredictedFront",
    "TableError",
    "TableWarning",
    "predict_front",
    "search_space",
    "study_from_table",
    "suggest",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line can explain a missing extra.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    for needed in ("pandas", "openpyxl", "tqdm"):
        try:
            importlib.import_module(needed)
        except ModuleNotFoundError as error:
            raise ImportError(f"Tables need {needed}: install optuna-saea[tables].") from error
    module = "front" if name in ("PredictedFront", "predict_front") else "studies"
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)
