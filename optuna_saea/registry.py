"""Every public sampler, by its name without "Sampler". Exporting one is enough to list it."""

from __future__ import annotations

from typing import Any

import optuna_saea

SAMPLERS: dict[str, Any] = {
    name.removesuffix("Sampler"): getattr(optuna_saea, name)
    for name in optuna_saea.__all__
    if name.endswith("Sampler")
}
