"""Textbook designs of machine parts. Each names its source and its published optimum."""

from __future__ import annotations

import math

from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Integer

from benchmarks.designs.base import NO_RESULT, Design, Limits, Params, Result, Space

# fmt: off
_WIRE_GAUGES = (
    0.009, 0.0095, 0.0104, 0.0118, 0.0128, 0.0132, 0.014, 0.015, 0.0162, 0.0173, 0.018, 0.02,
    0.023, 0.025, 0.028, 0.032, 0.035, 0.041, 0.047, 0.054, 0.063, 0.072, 0.08, 0.092, 0.105,
    0.12, 0.135, 0.148, 0.162, 0.177, 0.192, 0.207, 0.225, 0.244, 0.263, 0.283, 0.307, 0.331,
    0.362, 0.394, 0.4375, 0.5,
)
# fmt: on


def spring() -> Design:
    """The weight of a tension spring, in inches and pounds (Arora 1989): 0.012665."""

    def simulate(params: Params) -> Result:
        wire, coil, turns = params["wire"], params["coil"], params["turns"]
        if coil <= wire:  # It cannot be wound.
            return NO_RESULT
        curvature = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
        measures = {
            "deflection": 0.5 * coil**3 * turns / (71785 * wire**4),
            "shear_stress": 80000 * (curvature + 1 / (5108 * wire**2)),
            "surge_frequency": 14045 * wire / (coil**2 * turns),
            "outer_diameter": coil + wire,
        }
        return (turns + 2) * coil * wire**2, measures

    space: Space = {"wire": Float(0.05, 2), "coil": Float(0.25, 1.3), "turns": Float(2, 15)}
    limits: Limits = {
        "deflection": (0.5, None),
        "shear_stress": (None, 80000),
        "surge_frequency": (100, None),
        "outer_diameter": (None, 1.5),
    }
    return Design(space, limits, simulate)


def coil_spring() -> Design:
    """The volume of a spring of stock wire, in inches and pounds (Sandgren 1990): 2.65856."""
    preload = 300
    load = 1000

    def simulate(params: Params) -> Result:
        wire, coil, turns = params["wire"], params["coil"], params["turns"]
        index = coil / wire
        wahl_factor = (4 * index - 1) / (4 * index - 4) + 0.615 / index
        stiffness = 11.5e6 * wire**4 / (8 * turns * coil**3)
        measures = {
            "shear_stress": 8 * wahl_factor * load * coil / (math.pi * wire**3),
            "free_length": load / stiffness + 1.05 * (turns + 2) * wire,
            "wire": wire,
            "index": index,
            "preload_deflection": preload / stiffness,
            "stroke": (load - preload) / stiffness,
        }
        return math.pi**2 * coil * wire**2 * (turns + 2) / 4, measures

    space: Space = {"wire": Choice(_WIRE_GAUGES), "coil": Float(0.6, 3), "turns": Integer(1, 70)}
    limits: Limits = {
        "shear_stress": (None, 189000),
        "free_length": (None, 14),
        "wire": (0.2, None),
        "index": (3, None),
        "preload_deflection": (None, 6),
        "stroke": (1.25, None),
    }
    return Design(space, limits, simulate)


def speed_reducer() -> Design:
    """The weight of a gearbox, with sizes in centimetres (Golinski 1973): 2994.47."""

    def simulate(params: Params) -> Result:
        face, module, teeth = params["face"], params["module"], params["teeth"]
        length1, length2 = params["length1"], params["length2"]
        shaft1, shaft2 = params["shaft1"], params["shaft2"]
        pitch = module * teeth
        weight = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
        weight -= 1.508 * face * (shaft1**2 + shaft2**2)
        weight += 7.4777 * (shaft1**3 + shaft2**3)
        weight += 0.7854 * (length1 * shaft1**2 + length2 * shaft2**2)
        measures = {
            "bending_usage": 27 / (face * module**2 * teeth),
            "contact_usage": 397.5 / (face * pitch**2),
            "deflection_usage1": 1.93 * length1**3 / (pitch * shaft1**4),
            "deflection_usage2": 1.93 * length2**3 / (pitch * shaft2**4),
            "stress1": math.sqrt((745 * length1 / pitch) ** 2 + 16.9e6) / (0.1 * shaft1**3),
            "stress2": math.sqrt((745 * length2 / pitch) ** 2 + 157.5e6) / (0.1 * shaft2**3),
            "pitch_diameter": pitch,
            "face_ratio": face / module,
            "clearance1": length1 - 1.5 * shaft1,
            "clearance2": length2 - 1.1 * shaft2,
        }
        return weight, measures

    space: Space = {
        "face": Float(2.6, 3.6),
        "module": Float(0.7, 0.8),
        "teeth": Integer(17, 28),
        "length1": Float(7.3, 8.3),
        "length2": Float(7.3, 8.3),
        "shaft1": Float(2.9, 3.9),
        "shaft2": Float(5, 5.5),
    }
    limits: Limits = {
        "bending_usage": (None, 1),
        "contact_usage": (None, 1),
        "deflection_usage1": (None, 1),
        "deflection_usage2": (None, 1),
        "stress1": (None, 1100),
        "stress2": (None, 850),
        "pitch_diameter": (None, 40),
        "face_ratio": (5, 12),
        "clearance1": (1.9, None),
        "clearance2": (1.9, None),
    }
    return Design(space, limits, simulate)


def clutch_brake() -> Design:
    """The mass in kg of a brake of several discs, with sizes in mm (Osyczka 2002): 0.313657."""
    angular_speed = 250 * math.pi / 30
    inertia = 55
    friction = 0.5
    drag_torque = 3

    def simulate(params: Params) -> Result:
        inner, outer = params["inner_radius"], params["outer_radius"]
        force, discs = params["force"], params["discs"]
        area = math.pi * (outer**2 - inner**2)
        friction_radius = 2 / 3 * (outer**3 - inner**3) / (outer**2 - inner**2) / 1000
        torque = friction * force * discs * friction_radius
        measures = {
            "ring_width": outer - inner,
            "length": (discs + 1) * (params["thickness"] + 0.5),
            "pressure": force / area,
            "sliding_speed": angular_speed * friction_radius,
            "heat_flux": force / area * angular_speed * friction_radius,
            "torque": torque,
            "stopping_time": inertia * angular_speed / (torque + drag_torque),
        }
        return 7.8e-6 * area * params["thickness"] * (discs + 1), measures

    space: Space = {
        "inner_radius": Integer(60, 80),
        "outer_radius": Integer(90, 110),
        "thickness": Choice((1.0, 1.5, 2.0, 2.5, 3.0)),
        "force": Integer(600, 1000, step=10),
        "discs": Integer(2, 9),
    }
    limits: Limits = {
        "ring_width": (20, None),
        "length": (None, 30),
        "pressure": (None, 1),
        "sliding_speed": (None, 10),
        "heat_flux": (None, 10),
        "torque": (60, None),
        "stopping_time": (None, 15),
    }
    return Design(space, limits, simulate)


def thrust_bearing() -> Design:
    """The power lost in a hydrostatic bearing, in inches and pounds (Siddall 1982): 19505."""
    oil_density = 0.0307
    angular_speed = 2 * math.pi * 750 / 60

    def simulate(params: Params) -> Result:
        radius, recess = params["radius"], params["recess"]
        viscosity, flow = params["viscosity"], params["flow"]
        if radius <= recess:  # No land is left to carry the film.
            return NO_RESULT
        # Walther's law for SAE 20 oil gives the temperature, in degrees Rankine.
        exponent = (10.04 - math.log10(math.log10(8.122e6 * viscosity + 0.8))) / 3.55
        heating = 2 * (10**exponent - 560)
        friction_loss = 9336 * flow * oil_density * 0.5 * heating
        film = angular_speed**2 * math.pi * viscosity * (radius**4 - recess**4) / 2 / friction_loss
        log_ratio = math.log(radius / recess)
        pressure = 6 * viscosity * flow * log_ratio / (math.pi * film**3)
        land = math.pi * (radius**2 - recess**2)
        load = pressure * land / (2 * log_ratio)
        measures = {
            "load": load,
            "inlet_pressure": pressure,
            "heating": heating,
            "film": film,
            "exit_loss": oil_density / (386.4 * pressure) * flow / (2 * math.pi * radius * film),
            "land_pressure": load / land,
        }
        return flow * pressure / 0.7 + friction_loss, measures

    space: Space = {
        "radius": Float(1, 16),
        "recess": Float(1, 16),
        "viscosity": Float(1e-6, 16e-6),
        "flow": Float(1, 16),
    }
    limits: Limits = {
        "load": (101000, None),
        "inlet_pressure": (None, 1000),
        "heating": (None, 50),
        "film": (0.001, None),
        "exit_loss": (None, 0.001),
        "land_pressure": (None, 5000),
    }
    return Design(space, limits, simulate)


def vessel() -> Design:
    """The cost of a pressure vessel of stock plate, in inches (Sandgren 1990): 6059.71."""

    def simulate(params: Params) -> Result:
        shell, head = params["shell"], params["head"]
        radius, length = params["radius"], params["length"]
        material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
        welding = 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
        measures = {
            "spare_shell": shell - 0.0193 * radius,
            "spare_head": head - 0.00954 * radius,
            "volume": math.pi * radius**2 * (length + 4 / 3 * radius),
        }
        return material + welding, measures

    plates = Choice([sixteenths / 16 for sixteenths in range(1, 100)])
    space: Space = {
        "shell": plates,
        "head": plates,
        "radius": Float(10, 200),
        "length": Float(10, 200),
    }
    limits: Limits = {"spare_shell": (0, None), "spare_head": (0, None), "volume": (1296000, None)}
    return Design(space, limits, simulate)
