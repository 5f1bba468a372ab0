"""Optimisation from a table of past experiments. Needs the `tables` extra."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from optuna_saea.offline.errors import TableError, TableWarning

if TYPE_CHECKING:
    from optuna_saea.offline.campaign.front import PredictedFront, predict_front
    from optuna_saea.offline.campaign.record import search_space
    from optuna_saea.offline.campaign.studies import study_from_table
    from optuna_saea.offline.campaign.suggestions import suggest
    from optuna_saea.offline.sheets.extend import extend_table

__all__ = [
    "PredictedFront",
    "TableError",
    "TableWarning",
    "extend_table",
    "predict_front",
    "search_space",
    "study_from_table",
    "suggest",
]
_MODULES = "campaign.front campaign.record campaign.studies campaign.suggestions sheets.extend"


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line can explain a missing extra.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    for needed in ("pandas", "openpyxl", "tqdm"):
        try:
            importlib.import_module(needed)
        except ModuleNotFoundError as error:
            raise ImportError(f"Tables need {needed}: install optuna-saea[tables].") from error
    modules = (importlib.import_module(f"{__name__}.{each}") for each in _MODULES.split())
    return next(getattr(module, name) for module in modules if hasattr(module, name))
