"""Textbook designs of beams and panels. Each names its source and its published optimum."""

from __future__ import annotations

import math
from typing import NamedTuple

from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Integer

from benchmarks.designs.base import NO_RESULT, Design, Limits, Params, Result, Space


class _BeamMetal(NamedTuple):
    strength: float
    young_modulus: float
    shear_modulus: float
    weld_price: float
    bar_price: float


class _TubeMetal(NamedTuple):
    strength: float
    young_modulus: float
    price: float  #: Of a cubic centimetre.


_BEAM_METALS = {
    "steel": _BeamMetal(30e3, 30e6, 12e6, 0.1047, 0.0481),
    "cast iron": _BeamMetal(8e3, 14e6, 6e6, 0.0489, 0.0224),
    "aluminium": _BeamMetal(5e3, 10e6, 4e6, 0.5235, 0.2405),
    "brass": _BeamMetal(8e3, 16e6, 6e6, 0.5584, 0.2566),
}
_TUBE_METALS = {
    "cast alloy": _TubeMetal(500, 0.85e6, 0.0125),
    "steel": _TubeMetal(1400, 2.1e6, 0.028),
    "aluminium": _TubeMetal(1000, 0.7e6, 0.024),
    "titanium": _TubeMetal(4000, 1.1e6, 0.2),
}
# fmt: off
_REBAR_AREAS = (
    0.2, 0.31, 0.4, 0.44, 0.6, 0.62, 0.79, 0.8, 0.88, 0.93, 1.0, 1.2, 1.24, 1.32, 1.4, 1.55, 1.58,
    1.6, 1.76, 1.8, 1.86, 2.0, 2.17, 2.2, 2.37, 2.4, 2.48, 2.6, 2.64, 2.79, 2.8, 3.0, 3.08, 3.1,
    3.16, 3.41, 3.52, 3.6, 3.72, 3.95, 3.96, 4.0, 4.03, 4.2, 4.34, 4.4, 4.65, 4.74, 4.8, 4.84, 5.0,
    5.28, 5.4, 5.53, 5.72, 6.0, 6.16, 6.32, 6.6, 7.11, 7.2, 7.8, 7.9, 8.0, 8.4, 8.69, 9.0, 9.48,
    10.27, 11.0, 11.06, 11.85, 12.0, 13.0, 14.0, 15.0,
)
# fmt: on


def _sixteenths(most: int) -> Choice:
    return Choice([count / 16 for count in range(1, 16 * most + 1)])


def welded_beam() -> Design:
    """The cost of a welded cantilever, in inches and pounds (Deb and Goyal 1996): 1.942.

    The source takes the depth in sixteenths too. As a float it gives 1.936.
    """
    load = 6000
    span = 14

    def simulate(params: Params) -> Result:
        metal = _BEAM_METALS[params["material"]]
        weld, overlap = params["weld"], params["overlap"]
        depth, width = params["depth"], params["width"]
        throat = math.sqrt(2) * weld
        reach = math.hypot(overlap, weld + depth) / 2
        if params["joint"] == "two sides":
            seam = overlap
            polar_moment = throat * overlap * ((weld + depth) ** 2 / 4 + overlap**2 / 12)
        else:
            seam = overlap + depth
            polar_moment = throat * (weld + depth + overlap) ** 3 / 12
            reach = max(reach, math.hypot(depth, weld + overlap) / 2)
        direct = load / (throat * seam)
        twisting = load * (span + overlap / 2) * reach / polar_moment
        shear = math.sqrt(direct**2 + twisting**2 + direct * twisting * overlap / reach)
        rigidity = math.sqrt(metal.young_modulus * metal.shear_modulus) * depth * width**3 / 6
        relief = depth / (4 * span) * math.sqrt(metal.young_modulus / metal.shear_modulus)
        measures = {
            "shear_usage": shear / (0.577 * metal.strength),
            "bending_usage": 6 * load * span / (width * depth**2 * metal.strength),
            "buckling_load": 4.013 * rigidity / span**2 * (1 - relief),
            "deflection": 4 * load * span**3 / (metal.young_modulus * depth**3 * width),
        }
        welding = (1 + metal.weld_price) * weld**2 * seam
        return welding + metal.bar_price * depth * width * (span + overlap), measures

    space: Space = {
        "material": Choice(list(_BEAM_METALS)),
        "joint": Choice(("two sides", "four sides")),
        "weld": _sixteenths(2),
        "overlap": Float(0.1, 10),
        "depth": Float(2, 20),
        "width": _sixteenths(2),
    }
    limits: Limits = {
        "shear_usage": (None, 1),
        "bending_usage": (None, 1),
        "buckling_load": (load, None),
        "deflection": (None, 0.25),
    }
    return Design(space, limits, simulate)


def stepped_beam() -> Design:
    """A cantilever's volume, in cm and N (Thanedar and Vanderplaats 1995): 64578."""
    load = 50000
    step_length = 100
    steps = range(1, 6)  # From the wall to the tip.

    def simulate(params: Params) -> Result:
        volume = 0.0
        measures = {"deflection": 0.0}
        for step in steps:
            width, height = params[f"width{step}"], params[f"height{step}"]
            arm = (6 - step) * step_length
            rigidity = 2e7 * width * height**3 / 12
            volume += width * height * step_length
            measures["deflection"] += load * (arm**3 - (arm - step_length) ** 3) / (3 * rigidity)
            measures[f"stress{step}"] = 6 * load * arm / (width * height**2)
            measures[f"aspect{step}"] = height / width
        return volume, measures

    space: Space = {"width1": Integer(1, 5), "height1": Integer(30, 65)}
    for step in (2, 3):
        space[f"width{step}"] = Choice((2.4, 2.6, 2.8, 3.1))
        space[f"height{step}"] = Choice((45.0, 50.0, 55.0, 60.0))
    for step in (4, 5):
        space[f"width{step}"] = Float(1, 5)
        space[f"height{step}"] = Float(30, 65)
    limits: Limits = {"deflection": (None, 2.7)}
    for step in steps:
        limits[f"stress{step}"] = (None, 14000)
        limits[f"aspect{step}"] = (None, 20)
    return Design(space, limits, simulate)


def concrete_beam() -> Design:
    """The cost of a reinforced beam, in inches and kips (Amir and Hasegawa 1989): 359.208."""

    def simulate(params: Params) -> Result:
        steel, depth, width = params["steel"], params["depth"], params["width"]
        capacity = steel * depth - 7.375 * steel**2 / width
        measures = {"capacity": capacity, "aspect": depth / width}
        return 29.4 * steel + 0.6 * depth * width, measures

    space: Space = {"steel": Choice(_REBAR_AREAS), "depth": Integer(28, 40), "width": Float(5, 10)}
    limits: Limits = {"capacity": (180, None), "aspect": (None, 4)}
    return Design(space, limits, simulate)


def column() -> Design:
    """The cost of a tubular column, in cm and kgf (Rao 1996): 26.53 in the first metal.

    The other metals are our addition.
    """
    load = 2500
    length = 250

    def simulate(params: Params) -> Result:
        metal = _TUBE_METALS[params["material"]]
        diameter, wall = params["diameter"], params["wall"]
        area = math.pi * diameter * wall
        second_moment = area * (diameter**2 + wall**2) / 8
        measures = {
            "stress_usage": load / (area * metal.strength),
            "buckling_load": math.pi**2 * metal.young_modulus * second_moment / length**2,
        }
        return metal.price * area * length + 2 * diameter, measures

    space: Space = {
        "material": Choice(list(_TUBE_METALS)),
        "diameter": Float(2, 14),
        "wall": Float(0.2, 0.8),
    }
    limits: Limits = {"stress_usage": (None, 1), "buckling_load": (load, None)}
    return Design(space, limits, simulate)


def bulkhead() -> Design:
    """The weight of a tanker's corrugated bulkhead, with sizes in cm (Kvalie 1967): 6.84296."""

    def simulate(params: Params) -> Result:
        flange, depth = params["flange"], params["depth"]
        web, plate = params["web"], params["plate"]
        if web < depth:  # The web cannot span the fold.
            return NO_RESULT
        pitch = flange + math.sqrt(web**2 - depth**2)
        modulus = plate * depth * (0.4 * flange + web / 6)
        second_moment = plate * depth**2 * (0.2 * flange + web / 12)
        measures = {
            "spare_modulus": modulus - 8.94 * pitch,
            "spare_second_moment": second_moment - 2.2 * (8.94 * pitch) ** (4 / 3),
            "spare_flange": plate - 0.0156 * flange - 0.15,
            "spare_web": plate - 0.0156 * web - 0.15,
            "plate": plate,
        }
        return 5.885 * plate * (flange + web) / pitch, measures

    space: Space = {
        "flange": Float(1, 100),
        "depth": Float(1, 100),
        "web": Float(1, 100),
        "plate": Float(0.1, 5),
    }
    limits: Limits = {
        "spare_modulus": (0, None),
        "spare_second_moment": (0, None),
        "spare_flange": (0, None),
        "spare_web": (0, None),
        "plate": (1.05, None),
    }
    return Design(space, limits, simulate)


def side_impact() -> Design:
    """The weight of a car's side, from surfaces fitted to crash runs (Gu et al. 2001): 23.586.

    This is the form with seven thicknesses in mm, of Jain and Deb (2014).
    """
    space: Space = {
        "pillar": Float(0.5, 1.5),
        "pillar_liner": Float(0.45, 1.35),
        "floor": Float(0.5, 1.5),
        "cross_member": Float(0.5, 1.5),
        "door_beam": Float(0.875, 2.625),
        "belt_line": Float(0.4, 1.2),
        "roof_rail": Float(0.4, 1.2),
    }

    def simulate(params: Params) -> Result:
        x1, x2, x3, x4, x5, x6, x7 = (params[name] for name in space)
        weight = 1.98 + 4.9 * x1 + 6.67 * x2 + 6.98 * x3 + 4.01 * x4 + 1.78 * x5
        weight += 1e-5 * x6 + 2.73 * x7
        upper_chest = 0.261 - 0.0159 * x1 * x2 - 0.06486 * x1 - 0.019 * x2 * x7
        upper_chest += 0.0144 * x3 * x5 + 0.0154464 * x6
        middle_chest = 0.214 + 0.00817 * x5 - 0.0587118 * x1 + 0.03099 * x2 * x6 - 0.018 * x2 * x7
        middle_chest += 0.030408 * x3 - 0.00364 * x5 * x6 - 0.018 * x2**2
        measures = {
            "abdomen_load": 1.16 - 0.3717 * x2 * x4 - 0.0092928 * x3,
            "upper_chest": upper_chest,
            "middle_chest": middle_chest,
            "lower_chest": 0.74 - 0.61 * x2 - 0.031296 * x3 - 0.031872 * x7 + 0.227 * x2**2,
            "upper_rib": 28.98 + 3.818 * x3 - 4.2 * x1 * x2 + 1.27296 * x6 - 2.68065 * x7,
            "middle_rib": 33.86 + 2.95 * x3 - 5.057 * x1 * x2 - 3.795 * x2 - 3.4431 * x7 + 1.45728,
            "lower_rib": 46.36 - 9.9 * x2 - 4.4505 * x1,
            "pubic_force": 4.72 - 0.5 * x4 - 0.19 * x2 * x3,
            "pillar_speed": 10.58 - 0.674 * x1 * x2 - 0.67275 * x2,
            "door_speed": 16.45 - 0.489 * x3 * x7 - 0.843 * x5 * x6,
        }
        return weight, measures

    limits: Limits = {
        "abdomen_load": (None, 1),
        **dict.fromkeys(("upper_chest", "middle_chest", "lower_chest"), (None, 0.32)),
        **dict.fromkeys(("upper_rib", "middle_rib", "lower_rib"), (None, 32)),
        "pubic_force": (None, 4),
        "pillar_speed": (None, 9.9),
        "door_speed": (None, 15.7),
    }
    return Design(space, limits, simulate)
