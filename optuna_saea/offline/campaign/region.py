"""Where proposals may lie: each input's range, grid or choices, and the relations they keep."""

import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from optuna_saea.offline.sheets.numbers import decimals_of

#: Several experiments: each input's values.
Columns = Mapping[str, Sequence[Any]]
OFF_TOTAL = 0.015  # What weighing and rounding can do to a sum.
_SLACK = 1e-7  # Of a range or a total. Samplers round in the unit cube.
_BISECTIONS, _PASSES = 45, 4


@dataclass(frozen=True)
class Labels:
    choices: list[Any]

    def holds(self, value: Any) -> bool:
        return value in self.choices

    is_on_grid = holds

    def nearest(self, values: Sequence[Any]) -> list[Any]:
        own = self.choices
        return [v if v in own else own[zlib.crc32(str(v).encode()) % len(own)] for v in values]


@dataclass(frozen=True)
class Numbers:
    low: float
    high: float
    step: float | None  #: From `low`. `high` lies on this grid.
    whole: bool
    log: bool = False
    choices: list[float] | None = None  #: In rising order, in place of a grid.

    def holds(self, value: float) -> bool:
        """Whatever the grid."""
        slack = _SLACK * (self.high - self.low or abs(self.high))
        if self.choices is not None:
            return min(abs(value - choice) for choice in self.choices) <= slack
        return self.low - slack <= value <= self.high + slack

    def snap(self, values: np.ndarray) -> np.ndarray:
        if self.choices is not None:
            levels = np.array(self.choices, dtype=float)
            return levels[np.abs(values[:, None] - levels).argmin(axis=1)]
        values = values.clip(self.low, self.high)
        if self.step is None:
            return values
        on_grid = self.low + np.rint((values - self.low) / self.step) * self.step
        decimals = min(max(decimals_of(self.low), decimals_of(self.step)), 300)
        return np.asarray(on_grid.round(decimals) + 0.0)

    def nearest(self, values: Sequence[Any]) -> list[Any]:
        snapped: list[float] = self.snap(np.asarray(values, dtype=float)).tolist()
        return list(map(round, snapped)) if self.whole else snapped

    def is_on_grid(self, value: float) -> bool:
        steps = (value - self.low) / self.step if self.step and not self.choices else 0
        return self.holds(value) and abs(steps - round(steps)) < 1e-4

    @property
    def spacing(self) -> float:
        return math.inf if self.choices is not None or self.low == self.high else self.step or 0


@dataclass(frozen=True)
class Sum:
    inputs: list[str]
    total: float
    others: list[str]  #: Shares that are no inputs. They take what is left, which is 0 or more.
    stated: bool

    def __str__(self) -> str:
        return f"{' + '.join(self.inputs)} {'<=' if self.others else '='} {self.total:g}"

    def holds(self, total: Any) -> Any:
        excess = total - self.total
        return (excess if self.others else abs(excess)) <= _SLACK * abs(self.total)


@dataclass(frozen=True)
class Link:
    leader: str
    pairs: list[tuple[Any, Any]]  #: Each of the leader's labels, and the value that goes with it.


@dataclass(frozen=True)
class Region:
    inputs: dict[str, Labels | Numbers]
    sums: list[Sum] = field(default_factory=list)
    links: dict[str, Link] = field(default_factory=dict)  #: By the input that follows.

    def shares(self, each: Sum) -> list[Numbers]:
        return [own for name in each.inputs if isinstance(own := self.inputs[name], Numbers)]

    @cached_property
    def balances(self) -> dict[str, Sum]:
        """Of each sum, the input that follows from the others: the finest, and then the widest."""
        found = {}
        for each in (each for each in self.sums if not each.others):
            ranks = [(own.spacing, own.low - own.high) for own in self.shares(each)]
            found[each.inputs[ranks.index(min(ranks))]] = each
        return found

    def completed(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """With the balances. Values are numbers or columns."""
        filled = dict(values)
        for name, each in self.balances.items():
            rest = (np.asarray(values[other]) for other in each.inputs if other != name)
            filled[name] = each.total - sum(rest, np.zeros(np.shape(next(iter(values.values())))))
        return filled

    def holds(self, params: Mapping[str, Any]) -> bool:
        if not all(self.inputs[n].holds(params[n]) for n in self.inputs.keys() - self.links):
            return False
        return all(each.holds(sum(params[name] for name in each.inputs)) for each in self.sums)

    def nearest(self, columns: Columns) -> dict[str, list[Any]]:
        """Grids that share no sum's total may leave a row short of it, which `holds` tells."""
        count = len(next(iter(columns.values())))
        # Models leave out the inputs that have one value, which is the nearest to any.
        columns = {name: columns.get(name, [0] * count) for name in self.inputs}
        for each in self.sums:
            values = np.column_stack([columns[name] for name in each.inputs]).astype(float)
            mixed = _mixed(values, self.shares(each), each)
            columns.update(zip(each.inputs, mixed.T.tolist(), strict=True))
        found = {name: own.nearest(columns[name]) for name, own in self.inputs.items()}
        for name, link in self.links.items():
            found[name] = list(map(dict(link.pairs).get, found[link.leader]))
        return found

    def can_keep(self, each: Sum) -> bool:
        shares = self.shares(each)
        low, high = np.array([(share.low, share.high) for share in shares]).T
        draws = np.random.default_rng(0).uniform(low, high, (2_000, len(shares)))
        return bool(each.holds(_mixed(draws, shares, each).sum(axis=1)).any())


def _mixed(values: np.ndarray, shares: list[Numbers], each: Sum) -> np.ndarray:
    """Shifts all shares alike until they add up, rounds them, and then lets one after the other
    take up what rounding has left."""
    low, high = np.array([(share.low, share.high) for share in shares]).T
    width = high - low
    values = values.clip(low - width, high + width)
    if not (kept := each.holds(values.clip(low, high).sum(axis=1, keepdims=True))).all():
        below, above = np.array(-2.0), np.array(0.0 if each.others else 2.0)
        for _ in range(_BISECTIONS):
            middle = (below + above) / 2
            over = (values + middle * width).clip(low, high).sum(axis=1, keepdims=True) > each.total
            below, above = np.where(over, below, middle), np.where(over, middle, above)
        values = np.where(kept, values, values + below * width)
    values = np.column_stack([share.snap(own) for share, own in zip(shares, values.T, strict=True)])
    finest_first = sorted(range(len(shares)), key=lambda at: (shares[at].spacing, -width[at]))
    for attempt in range(_PASSES):
        for at in finest_first:
            excess = values.sum(axis=1) - each.total
            if each.others or attempt == 1:  # A whole step, where half of one would round back.
                excess = np.sign(excess) * np.maximum(np.abs(excess), shares[at].step or 0)
            rows = ~each.holds(values.sum(axis=1))
            values[rows, at] = shares[at].snap((values[:, at] - excess)[rows])
    return values
