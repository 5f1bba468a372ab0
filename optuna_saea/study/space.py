"""Optuna's distributions as numeric axes, and numbers back as parameter values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from optuna_saea.shape.axes import Axes
from optuna_saea.study.choices import to_internal
from optuna_saea.study.notes import checksum, name_code
from optuna_saea.study.parameter import Numeric, kind_of, range_of

MAX_PARAMETERS = 1_000
MAX_CHOICES = 10_000
_LARGEST_SIZE = 1e100  # A choice such as infinity has an order, but no distance from the others.


class Space:
    """Internal numbers are Optuna's: a value, or a choice's index. On the axes, choices that
    Optuna cannot tell apart, such as 1 and True, are one level, and choices that are all numbers
    go from low to high."""

    def __init__(self, distributions: Mapping[str, BaseDistribution]) -> None:
        self.distributions = dict(sorted(distributions.items()))
        self.names = list(self.distributions)
        self.keys = [(name, kind_of(d)) for name, d in self.distributions.items()]
        self.columns = {name: column for column, name in enumerate(self.names)}
        self.codes = [name_code(name) for name in self.names]
        self.signature = checksum(self.names)
        self._indices: dict[int, np.ndarray] = {}
        rows, sizes = [], {}
        for column, (name, d) in enumerate(self.distributions.items()):
            if isinstance(d, CategoricalDistribution):
                self._indices[column] = indices = np.unique(
                    [d.to_internal_repr(c) for c in d.choices]
                )
                choices = [d.choices[int(index)] for index in indices]
                if ordered := len(choices) > 2 and all(map(_is_number, choices)):
                    self._indices[column] = indices[np.argsort(np.array(choices, dtype=object))]
                    if np.abs(np.array(choices, dtype=object)).max() < _LARGEST_SIZE:
                        sizes[column] = np.sort(np.array(choices, dtype=float))
                rows.append((0, len(indices) - 1, 1, False, True, ordered))
                continue
            assert isinstance(d, Numeric)
            if not (math.isfinite(d.low) and math.isfinite(d.high)):
                raise ValueError(f"Parameter {name!r} needs finite bounds, but has {d}.")
            rows.append((*range_of(d), d.log, False, False))  # type: ignore[arg-type]
        low, high, step, log, categorical, ordered = np.reshape(rows, (-1, 6)).T.astype(float, "C")
        self.axes = Axes(low, high, step, log > 0, categorical > 0, ordered > 0, sizes)

    def from_internal(self, internal: np.ndarray) -> np.ndarray:
        """In place. `internal` is (n, D), with NaN for absent parameters."""
        for column, indices in self._indices.items():
            levels = indices.argsort()
            level = levels.take(
                indices.searchsorted(internal[:, column], sorter=levels), mode="clip"
            )
            internal[:, column] = np.where(indices[level] == internal[:, column], level, np.nan)
        return internal

    def to_internal(self, values: np.ndarray) -> dict[str, float]:
        internal = values.tolist()
        for column, indices in self._indices.items():
            internal[column] = float(indices[int(internal[column])])
        return dict(zip(self.names, internal, strict=True))

    def read_params(self, params: Mapping[str, Any]) -> dict[str, float]:
        """Internal numbers. Values that fit no distribution are Optuna's to refuse."""
        internal = {}
        for name in params.keys() & self.distributions.keys():
            try:
                internal[name] = to_internal(self.distributions[name], params[name])
            except (TypeError, ValueError):
                continue
        return internal

    def row(self, internal: Mapping[str, float]) -> np.ndarray:
        """(D,) values, NaN for the parameters that are not given."""
        values = np.array([[internal.get(name, np.nan) for name in self.names]], dtype=float)
        return np.asarray(self.from_internal(values)[0])

    def sizes_of(self, column: int) -> np.ndarray:
        """The number that each level stands for, of a choice among numbers."""
        distribution = self.distributions[self.names[column]]
        assert isinstance(distribution, CategoricalDistribution)
        return np.array([distribution.choices[int(i)] for i in self._indices[column]], dtype=float)

    def to_columns(self, values: np.ndarray) -> list[list[Any]]:
        """For each parameter, what the objective would get in each row. None stands for NaN."""
        absent = np.isnan(values.T)
        has_gaps = absent.any(axis=1).tolist()
        columns: list[list[Any]] = np.where(absent, 0, values.T).tolist()
        for column, d in enumerate(self.distributions.values()):
            own = columns[column]
            if isinstance(d, CategoricalDistribution):
                indices = self._indices[column].astype(int).tolist()
                own = [d.choices[indices[int(level)]] for level in own]
            elif isinstance(d, IntDistribution):
                own = list(map(round, own))
            if has_gaps[column]:
                gaps = absent[column].tolist()
                own = [None if gone else v for v, gone in zip(own, gaps, strict=True)]
            columns[column] = own
        return columns


def _is_number(choice: Any) -> bool:
    return isinstance(choice, Real) and not isinstance(choice, bool) and choice == choice


def to_param(distribution: BaseDistribution, internal: float) -> Any:
    if isinstance(distribution, IntDistribution):
        # Whole-number arithmetic: floats cannot hold every level of a wide range.
        low, step = distribution.low, distribution.step
        return min(max(low + (round(internal) - low) // step * step, low), distribution.high)
    if isinstance(distribution, FloatDistribution):
        return min(max(float(internal), distribution.low), distribution.high)
    return distribution.to_external_repr(internal)


def check_parameter_count(count: int) -> None:
    if count > MAX_PARAMETERS:
        raise ValueError(
            f"optuna_saea samples at most {MAX_PARAMETERS:,} parameters, "
            f"but this study has {count:,}."
        )


def check_size(distributions: Mapping[str, BaseDistribution]) -> None:
    """Samplers and models have these limits. Reading a study has none."""
    check_parameter_count(len(distributions))
    for name, d in distributions.items():
        if isinstance(d, CategoricalDistribution) and len(d.choices) > MAX_CHOICES:
            raise ValueError(
                f"optuna_saea samples at most {MAX_CHOICES:,} choices, "
                f"but parameter {name!r} has {len(d.choices):,}."
            )
