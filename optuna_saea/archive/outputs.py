"""The lists of numbers that trials made their values from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Outputs:
    """Of the k trials that have a usable list, best first. Each list has L numbers."""

    rows: np.ndarray  #: (k,), of the archive.
    lists: Sequence[np.ndarray]  #: Apart, so that a model copies only those that it takes.
    losses: np.ndarray  #: (k,), what `combine` makes of them. They rank as the values do.
    combine: Callable[[np.ndarray], np.ndarray]  #: From (m, L) to (m,), to minimise.
