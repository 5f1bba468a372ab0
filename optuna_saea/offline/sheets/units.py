"""The units that can follow a number, and how those of one dimension convert."""

from __future__ import annotations

from fractions import Fraction

TIME = "s"
_SECONDS = {
    "s sec secs second seconds": 1,
    "min mins minute minutes": 60,
    "h hr hrs hour hours": 3_600,
    "d day days": 86_400,
    "wk week weeks": 604_800,
}
_POWERS = {"p": -12, "n": -9, "µ": -6, "μ": -6, "u": -6, "m": -3, "c": -2, "k": 3, "M": 6, "G": 9}
_METRIC = "g l L m M mol s Pa bar V A W Hz J N"
_OTHERS = "°C °F ° ℃ C F K k x X \u00d7 eq equiv rpm ppm ppb psi atm in ft lb oz wt% mol% ‰"

#: Each unit's dimension and size.
_UNITS: dict[str, tuple[str, Fraction]] = {
    **{unit: (unit, Fraction(1)) for unit in _OTHERS.split()},
    **{
        prefix + base: (base.replace("L", "l"), Fraction(10) ** power)
        for base in _METRIC.split()
        for prefix, power in (_POWERS | {"": 0}).items()
    },
    **{name: (TIME, Fraction(size)) for names, size in _SECONDS.items() for name in names.split()},
}


def is_known(unit: str) -> bool:
    return unit in _UNITS or (len(unit) > 2 and unit.lower() in _UNITS)


def measure(unit: str) -> tuple[str, Fraction]:
    """A unit's dimension and size. An unknown one is a dimension of its own."""
    known = _UNITS.get(unit) or (_UNITS.get(unit.lower()) if len(unit) > 2 else None)
    return known or (unit.casefold(), Fraction(1))
