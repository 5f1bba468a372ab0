"""The quiescent current, in microamperes, of a CMOS low-dropout regulator of 2.5 V.

Each measure is the worst of three corners. A loop whose gain never falls through 0 dB has no
phase margin, and so the run has no result.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from optuna.distributions import FloatDistribution as Float

from benchmarks.designs import spice
from benchmarks.designs.base import NO_RESULT, Design, Limits, Measures, Params, Result, Space

#: Degrees Celsius, and the supply in volts.
_CORNERS = {"cold": (-40, 3.6), "typical": (27, 3.3), "hot": (125, 3.0)}
#: In micrometres, kilohms and picofarads.
_SPACE: Space = {
    "pair_width": Float(1, 200, log=True),
    "pair_length": Float(0.5, 5),
    "mirror_width": Float(1, 200, log=True),
    "mirror_length": Float(0.5, 5),
    "tail_width": Float(1, 100, log=True),
    "pass_width": Float(500, 20000, log=True),
    "pass_length": Float(0.35, 1.5),
    "bias_resistor": Float(20, 2000, log=True),
    "divider": Float(20, 2000, log=True),
    "zero_resistor": Float(0.1, 100, log=True),
    "miller_capacitor": Float(0.1, 30, log=True),
    "output_capacitor": Float(20, 500, log=True),
}
# Level 1 models have one channel-length modulation, so each length gets a model of its own.
_NMOS = "nmos level=1 vto=0.6 kp=150u gamma=0.45 phi=0.8 tox=8n cgso=0.2n cgdo=0.2n"
_PMOS = "pmos level=1 vto=-0.7 kp=50u gamma=0.4 phi=0.8 tox=8n cgso=0.2n cgdo=0.2n"
_CIRCUIT = """Low-dropout regulator
.options reltol=1e-7 vntol=1e-10 abstol=1e-15
.model nbias {nmos} lambda=0.025
.model npair {nmos} lambda={{0.05/{pair_length}}}
.model pmirror {pmos} lambda={{0.06/{mirror_length}}}
.model ppass {pmos} lambda={{0.06/{pass_length}}}
vsupply supply 0 dc 3.3 ac 0
vreference reference 0 1.25
rbias supply bias {bias_resistor}k tc1=1m
mbias bias bias 0 0 nbias w=4u l=2u
mtail tail bias 0 0 nbias w={tail_width}u l=2u
msense mirror sense tail 0 npair w={pair_width}u l={pair_length}u
mreference gate reference tail 0 npair w={pair_width}u l={pair_length}u
mdiode mirror mirror supply supply pmirror w={mirror_width}u l={mirror_length}u
mload gate mirror supply supply pmirror w={mirror_width}u l={mirror_length}u
mpass out gate supply supply ppass w={pass_width}u l={pass_length}u
rzero gate zero {zero_resistor}k
cmiller zero out {miller_capacitor}p
rtop feedback sense {divider}k
rbottom sense 0 {divider}k
* A source in series with the feedback measures the loop's gain without opening the loop.
* It is accurate here, where a low impedance drives a high one.
vprobe feedback out dc 0 ac 0
cout out 0 {output_capacitor}p
iload out 0 {load}m
.nodeset v(out)=2.5 v(gate)=2.2 v(mirror)=2.2 v(tail)=0.4 v(bias)=0.8
"""
_ANALYSES = """
option temp={temperature}
alter vsupply dc={supply}
op
wrdata {corner}_bias v(out) i(vsupply)
alter vprobe acmag=1
alter vsupply acmag=0
ac dec 12 10 1g
let loop = -v(out) / v(feedback)
wrdata {corner}_loop db(loop) cph(loop)
alter vprobe acmag=0
alter vsupply acmag=1
ac lin 1 100k 100k
wrdata {corner}_ripple db(v(out))
"""
_TABLES = [f"{corner}_{table}" for corner in _CORNERS for table in ("bias", "loop", "ripple")]


def _area(params: Params) -> float:
    """In square micrometres, at 200 to a picofarad and 10 to a kilohm."""
    gates = 2 * params["pair_width"] * params["pair_length"]
    gates += 2 * params["mirror_width"] * params["mirror_length"]
    gates += 2 * params["tail_width"] + params["pass_width"] * params["pass_length"]
    resistance = params["bias_resistor"] + 2 * params["divider"] + params["zero_resistor"]
    capacitance = params["miller_capacitor"] + params["output_capacitor"]
    return float(3 * gates + 10 * resistance + 200 * capacitance)


def _measure_corner(tables: dict[str, np.ndarray], corner: str) -> Measures | None:
    frequency, gain, phase = tables[f"{corner}_loop"].T
    log_bandwidth = spice.falling_through(0, gain, np.log10(frequency))
    crossing_phase = spice.falling_through(0, gain, np.degrees(phase))
    if log_bandwidth is None or crossing_phase is None:
        return None
    _, output, supply_current = tables[f"{corner}_bias"][0]
    return {
        "supply_ma": -1e3 * supply_current,
        "error_mv": 1e3 * abs(output - 2.5),
        "gain_db": gain[0],
        "bandwidth_mhz": 10**log_bandwidth / 1e6,
        "phase_margin": 180 + crossing_phase,
        "rejection_db": -tables[f"{corner}_ripple"][0, -1],
    }


def _simulate(load: float, params: Params) -> Result:
    lines = [_CIRCUIT.format(nmos=_NMOS, pmos=_PMOS, load=load, **params), spice.CONTROL]
    for corner, (temperature, supply) in _CORNERS.items():
        lines.append(_ANALYSES.format(corner=corner, temperature=temperature, supply=supply))
    tables = spice.run("\n".join([*lines, "quit", ".endc", ".end", ""]), _TABLES)
    if tables is None:
        return NO_RESULT
    corners = [found for corner in _CORNERS if (found := _measure_corner(tables, corner))]
    if len(corners) < len(_CORNERS):
        return NO_RESULT
    measures = {"error_mv": float(max(corner["error_mv"] for corner in corners))}
    for name in ("gain_db", "bandwidth_mhz", "phase_margin", "rejection_db"):
        measures[name] = float(min(corner[name] for corner in corners))
    measures["area_um2"] = _area(params)
    return 1e3 * float(max(corner["supply_ma"] for corner in corners) - load), measures


def regulator() -> Design:
    limits: Limits = {
        "error_mv": (None, 3),
        "gain_db": (70, None),
        "bandwidth_mhz": (5, None),
        "phase_margin": (60, None),
        "rejection_db": (40, None),
        "area_um2": (None, 40000),
    }
    return Design(_SPACE, limits, partial(_simulate, 20))


def fast_regulator() -> Design:
    """For a quarter of the load, with a faster and looser loop."""
    limits: Limits = {
        "error_mv": (None, 5),
        "gain_db": (60, None),
        "bandwidth_mhz": (10, None),
        "phase_margin": (50, None),
        "rejection_db": (46, None),
        "area_um2": (None, 30000),
    }
    return Design(_SPACE, limits, partial(_simulate, 5))
