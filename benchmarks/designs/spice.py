"""Runs a netlist in ngspice."""

from __future__ import annotations

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

TIME_LIMIT = 10  # Seconds. A run takes a few hundredths.
#: Opens a `.control` block. Sixteen digits keep the measures smooth enough for differences.
CONTROL = ".control\nset numdgt=16\nset wr_singlescale\nset num_threads=1"


def run(netlist: str, tables: list[str]) -> dict[str, np.ndarray] | None:
    """The tables that the netlist writes with `wrdata`, or None if one is missing.

    A table has a row for each point of its sweep. Its first column is the swept quantity.
    """
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "circuit.cir").write_text(netlist)
        try:
            subprocess.run(
                ["ngspice", "--batch", "--no-spiceinit", "circuit.cir"],
                cwd=folder,
                env=os.environ | {"OMP_NUM_THREADS": "1"},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=TIME_LIMIT,
            )
        except subprocess.TimeoutExpired:
            return None
        except FileNotFoundError:
            raise FileNotFoundError("The circuits need ngspice: apt-get install ngspice") from None
        paths = {name: Path(folder, name) for name in tables}
        if not all(path.exists() and path.stat().st_size for path in paths.values()):
            return None
        found = {name: np.loadtxt(path, ndmin=2) for name, path in paths.items()}
    return found if all(np.isfinite(table).all() for table in found.values()) else None


def falling_through(level: float, curve: np.ndarray, other: np.ndarray) -> float | None:
    """`other`, interpolated to where `curve` last falls through a level, or None if it never does.

    Args:
        level: In the curve's units.
        curve: A value for each point of a sweep.
        other: Another value for each of those points.
    """
    falls = np.flatnonzero((curve[:-1] >= level) & (curve[1:] < level))
    if len(falls) == 0:
        return None
    last = falls[-1]
    share = (curve[last] - level) / (curve[last] - curve[last + 1])
    return float(other[last] + share * (other[last + 1] - other[last]))
