"""Optimisation from a table of past experiments. Needs the `tables` extra."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from optuna_saea.offline.errors import TableError, TableWarning, require_extra

if TYPE_CHECKING:
    from optuna_saea.offline.campaign.front import PredictedFront, predict_front
    from optuna_saea.offline.campaign.record import search_space
    from optuna_saea.offline.campaign.suggestions import suggest
    from optuna_saea.offline.campaign.telling import tell_results
    from optuna_saea.offline.copies import extend_table
    from optuna_saea.offline.studies import study_from_table

__all__ = [
    "PredictedFront",
    "TableError",
    "TableWarning",
    "extend_table",
    "predict_front",
    "search_space",
    "study_from_table",
    "suggest",
    "tell_results",
]
_MODULES = "campaign.front campaign.record campaign.suggestions campaign.telling copies studies"


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line can explain a missing extra.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_extra()
    modules = (importlib.import_module(f"{__name__}.{each}") for each in _MODULES.split())
    return next(getattr(module, name) for module in modules if hasattr(module, name))
