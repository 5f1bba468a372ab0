"""The power, in milliwatts, of a fourth-order Sallen-Key low-pass filter.

Its two buffers are emitter followers. Less current in them lets more of the stop band through,
and smaller capacitors need larger, noisier resistors. A response that does not fall through -3 dB
within the sweep has no cutoff, and so the run has no result.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from optuna.distributions import FloatDistribution as Float

from benchmarks.designs import spice
from benchmarks.designs.base import NO_RESULT, Design, Limits, Params, Result, Space

_CAPACITORS = ["feedback1", "shunt1", "feedback2", "shunt2"]
#: In kilohms and nanofarads.
_SPACE: Space = {
    **{name: Float(0.5, 100, log=True) for name in ("input1", "middle1", "input2", "middle2")},
    **{name: Float(0.05, 20, log=True) for name in _CAPACITORS},
    **{name: Float(1, 500, log=True) for name in ("emitter1", "emitter2")},
}
_NETLIST = """Sallen-Key low-pass filter
.options reltol=1e-7 vntol=1e-10 abstol=1e-15
.model qn npn is=10f bf=250 vaf=80 rb=50 cje=8p cjc=4p tf=0.4n
.model qp pnp is=10f bf=180 vaf=50 rb=50 cje=10p cjc=5p tf=0.6n
vsupply supply 0 5
vin in 0 dc 2.8 ac 1
rinput1 in a1 {input1}k
rmiddle1 a1 b1 {middle1}k
cfeedback1 a1 out1 {feedback1}n
cshunt1 b1 0 {shunt1}n
q1 supply b1 out1 qn
remitter1 out1 0 {emitter1}k
rinput2 out1 a2 {input2}k
rmiddle2 a2 b2 {middle2}k
cfeedback2 a2 out {feedback2}n
cshunt2 b2 0 {shunt2}n
q2 0 b2 out qp
remitter2 supply out {emitter2}k
cload out 0 50p
{control}
op
wrdata bias i(vsupply)
ac dec 40 1k 1meg
wrdata response db(v(out))
noise v(out) vin dec 10 10 1meg
wrdata noise onoise_total
quit
.endc
.end
"""


def _simulate(pass_edge: float, stop_edge: float, params: Params) -> Result:
    """The edges of the bands are in hertz."""
    netlist = _NETLIST.format(control=spice.CONTROL, **params)
    tables = spice.run(netlist, ["bias", "response", "noise"])
    if tables is None:
        return NO_RESULT
    frequency, gain = tables["response"].T
    log_cutoff = spice.falling_through(-3, gain, np.log10(frequency))
    if log_cutoff is None:
        return NO_RESULT
    measures = {
        "loss_db": float(-gain[0]),
        "ripple_db": float(np.ptp(gain[frequency <= pass_edge])),
        "cutoff_khz": 10**log_cutoff / 1e3,
        "attenuation_db": float(-gain[frequency >= stop_edge].max()),
        "noise_uv": float(1e6 * tables["noise"][0, -1]),
        "capacitance_nf": sum(params[name] for name in _CAPACITORS),
    }
    return float(-5e3 * tables["bias"][0, -1]), measures


def active_filter() -> Design:
    limits: Limits = {
        "loss_db": (None, 0.3),
        "ripple_db": (None, 0.5),
        "cutoff_khz": (20, 24),
        "attenuation_db": (45, None),
        "noise_uv": (None, 5),
        "capacitance_nf": (None, 3.2),
    }
    return Design(_SPACE, limits, partial(_simulate, 16e3, 80e3))


def voice_filter() -> Design:
    """For a lower band, with more ripple and a deeper stop band."""
    limits: Limits = {
        "loss_db": (None, 0.4),
        "ripple_db": (None, 1),
        "cutoff_khz": (7, 9),
        "attenuation_db": (55, None),
        "noise_uv": (None, 4),
        "capacitance_nf": (None, 6.3),
    }
    return Design(_SPACE, limits, partial(_simulate, 6e3, 40e3))
