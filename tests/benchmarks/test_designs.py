import dataclasses
import math
import time

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from benchmarks import designs
from benchmarks.designs import peers, spice
from benchmarks.designs.base import NO_RESULT, Design, budget_for, meets
from benchmarks.designs.cube import params_at, point_of
from benchmarks.designs.finite_elements import Truss
from benchmarks.designs.fronts import TUBES, KnownFront, tube_axis
from benchmarks.designs.studies import measure_front, score
from benchmarks.designs.trusses import TRUSSES
from benchmarks.experiments.design.designs import EXPERIMENT
from benchmarks.runner import Run

SOLVERS = ["COBYLA", pytest.param("COBYQA", marks=pytest.mark.integration)]
EVERY_DESIGN = [
    name
    if designs.kind_of(name) in ("textbook", "truss")
    else pytest.param(name, marks=pytest.mark.integration)
    for name in designs.DEVELOPMENT + designs.PUBLISHED
]


def _rectangle(params):
    if params["x"] > 8:
        return NO_RESULT
    return params["x"] + params["y"], {"area": params["x"] * params["y"]}


RECTANGLE = Design(
    {"x": FloatDistribution(0, 10), "y": FloatDistribution(0, 10)},
    {"area": (4, 50)},
    _rectangle,
    lowest=4,
)


def test_a_wall_bracket_by_hand():
    """A 3-4-5 triangle under 12 downwards: the strut bears -16, and the tie 20."""
    nodes = np.array([(0, 0), (0, 3), (4, 0)])
    loads = np.array([[(0, 0), (0, 0), (0, -12)]])
    truss = Truss(nodes, np.array([(0, 2), (2, 1)]), np.array([True, True, False]), loads, 100)
    stresses, displacements = truss.solve(np.array([2, 5]))
    np.testing.assert_allclose(stresses, [[-16 / 2, 20 / 5]])
    sag = (16**2 * 4 / 200 + 20**2 * 5 / 500) / 12  # The load's work is the bars' energy.
    np.testing.assert_allclose(displacements, [[[-16 * 4 / 200, -sag]]])


# fmt: off
PUBLISHED_TRUSSES = [
    ("25", [1, 4, 4, 2, 2, 4, 4, 4], [0.01, 1.987, 2.9935, 0.01, 0.01, 0.684, 1.6769, 2.6621],
     545.16),
    ("52", [4, 6, 3] * 4, [4658.055, 1161.288, 494.193, 3303.219, 939.998, 494.193, 2238.705,
                           1008.385, 494.193, 1283.868, 1161.288, 494.193], 1902.6),
    ("72", [4, 8, 4, 2] * 4, [1.886, 0.512, 0.1, 0.1, 1.268, 0.512, 0.1, 0.1, 0.524, 0.517, 0.1,
                              0.1, 0.1565, 0.546, 0.41, 0.57], 379.62),
    ("120", [12, 12, 12, 24, 24, 12, 24], [3.024, 14.78, 5.06, 3.136, 8.48, 3.29, 2.497], 33250),
]
# fmt: on


@pytest.mark.parametrize(("bars", "counts", "areas", "weight"), PUBLISHED_TRUSSES)
def test_a_published_truss_has_its_weight_and_sits_on_its_limits(bars, counts, areas, weight):
    design = TRUSSES[bars]().design()
    params = dict(zip(design.space, np.repeat(areas, counts), strict=True))
    value, measures = design.simulate(params)
    assert value == pytest.approx(weight, rel=1e-3)
    for kind in ("stress", "displacement"):
        shares = [measures[name] / design.limits[name][1] for name in measures if kind in name]
        assert 0.995 < max(shares) < 1.001


@pytest.mark.parametrize("name", EVERY_DESIGN)
def test_the_best_known_design_is_feasible_and_has_its_value(name):
    design = designs.make_design(name)
    params = designs.known()[name]["params"]
    optuna.trial.create_trial(params=params, distributions=design.space, value=0)  # In its ranges.
    value, measures = design.simulate(params)
    assert value == pytest.approx(design.lowest, rel=1e-6)
    # It sits on its limits, and another machine's arithmetic may differ in the last digits.
    for measure, (least, most) in design.limits.items():
        assert least is None or measures[measure] >= least - 1e-7 * (1 + abs(least))
        assert most is None or measures[measure] <= most + 1e-7 * (1 + abs(most))


@pytest.mark.parametrize(
    ("name", "published"),
    {
        "spring": 0.012665,
        "vessel": 6059.71,
        "speed_reducer": 2994.47,
        "coil_spring": 2.65856,
        "clutch_brake": 0.313657,
        "stepped_beam": 64578,
        "side_impact": 23.586,
        "thrust_bearing": 19505,
        "concrete_beam": 359.208,
        "column": 26.53,
        "bulkhead": 6.84296,
    }.items(),
)
def test_a_textbook_designs_lowest_is_the_published_one(name, published):
    lowest = designs.make_design(f"design/textbook/{name}").lowest
    assert lowest == pytest.approx(published, rel=2e-4)


@pytest.mark.parametrize(
    ("lowest", "best", "gap"),
    [(4, 5, 0.25), (-4, -3, 0.25), (4, 4, 1e-4), (4, 3, 1e-4), (4, 99, 3), (-4, math.inf, 3)],
)
def test_the_gap(lowest, best, gap):
    assert dataclasses.replace(RECTANGLE, lowest=lowest).gap(best) == gap


def test_the_budget():
    assert [budget_for(dim) for dim in (2, 7, 120)] == [100, 140, 400]


def test_a_trial_has_a_constraint_for_each_bound_or_fails():
    study = optuna.create_study()
    study.enqueue_trial({"x": 1, "y": 3})
    study.enqueue_trial({"x": 9, "y": 3})
    study.optimize(RECTANGLE.objective, 2)
    assert study.trials[0].constraints == {"min_area": 1, "max_area": -47}
    assert study.trials[1].state == optuna.trial.TrialState.FAIL


def test_a_row_counts_failed_runs_but_scores_only_feasible_ones():
    def optimise(design):
        for x, y in [(9, 1), (1, 1), (3, 3), *[(4, 4)] * 17, (2, 3), *[(1, 1)] * 19]:
            design.simulate({"x": x, "y": y})

    row = score(RECTANGLE, 40, optimise)
    assert row["errors"] == [3, *[0.5] * 9, *[0.25] * 10]
    assert row["first_feasible"] == 3


def test_a_rows_cpu_leaves_out_the_simulators():
    def work(seconds):
        end = time.process_time() + seconds
        while time.process_time() < end:
            pass
        return NO_RESULT

    def optimise(design):
        for _ in range(2):
            work(0.02)
            design.simulate({})

    row = score(dataclasses.replace(RECTANGLE, simulate=lambda _: work(0.06)), 2, optimise)
    assert 0.02 <= row["cpu"] < 0.04
    assert row["first_feasible"] is None


def test_the_cube_follows_each_distribution():
    space = {
        "log": FloatDistribution(1, 100, log=True),
        "count": IntDistribution(0, 100, step=10),
        "size": CategoricalDistribution((1.0, 2.0, 11.0)),
        "metal": CategoricalDistribution(("tin", "lead")),
    }
    found = params_at(space, np.array([0.5, 0.27, 0.6, 1.5]))
    assert found == {"log": 10, "count": 30, "size": 11, "metal": "lead"}
    np.testing.assert_allclose(point_of(space, found), [0.5, 0.3, 1, 0.75])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", ["vessel", "clutch_brake", "thrust_bearing"])
def test_a_peer_spends_its_budget_on_different_designs_of_the_space(solver, name):
    design = designs.make_design(f"design/textbook/{name}")
    tried = []

    def simulate(params):
        optuna.trial.create_trial(params=params, distributions=design.space, value=0)
        tried.append(tuple(params.values()))
        return design.simulate(params)

    peers.solve(solver, dataclasses.replace(design, simulate=simulate), 45, seed=0)
    assert len(tried) == len(set(tried)) == 45


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_peer_solves_an_easy_design_despite_failed_runs(solver):
    row = score(RECTANGLE, 80, lambda design: peers.solve(solver, design, 80, seed=4))
    assert row["errors"][-1] < 1e-3


def test_the_experiment_runs_published_problems_of_a_size_that_each_optimiser_can_take():
    assert {run.problem for run in EXPERIMENT.runs} == set(designs.PUBLISHED)
    assert not set(designs.PUBLISHED) & set(designs.DEVELOPMENT)
    assert max(run.budget for run in EXPERIMENT.runs if run.optimizer == "GP") <= 140
    assert max(run.budget for run in EXPERIMENT.runs if run.optimizer == "ATDSC") <= 300


def test_missing_hypervolume_by_hand():
    front = KnownFront.of(np.array([(0, 20), (2, 10), (3, 30)]))
    assert front.missing([]) == 1
    assert front.missing([(0, 20)]) == pytest.approx(1 - 0.11 / 0.21)


@pytest.mark.parametrize("tube", TUBES)
def test_a_tube_is_narrow_and_has_its_front_on_its_wall(tube):
    dim, radius = TUBES[tube]
    section = math.pi ** ((dim - 1) / 2) / math.gamma((dim + 1) / 2) * radius ** (dim - 1)
    assert section < 1e-6
    design, front = designs.make_front(f"design/front/{tube}")
    found = []
    for position in np.linspace(0, 1, 500):
        wall = tube_axis(position, dim) - 0.9999 * radius / math.sqrt(dim - 1)
        values, measures = design.simulate(params_at(design.space, np.append(position, wall)))
        assert meets(design.limits, measures)
        found.append(values)
    assert 0 < front.missing(found) < 2e-3


@pytest.mark.integration
@pytest.mark.parametrize("name", designs.DEVELOPMENT_FRONTS + designs.PUBLISHED_FRONTS)
def test_random_trials_fall_short_of_a_known_front(name):
    errors = measure_front(Run(name, "Random", 0, 200), None)["errors"]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] == 1 if "tube" in name else errors[-1] > 0.005


@pytest.mark.integration
def test_ngspice_finds_the_cutoff_of_a_resistor_and_a_capacitor():
    circuit = f"RC\nv1 in 0 ac 1\nr1 in out 1k\nc1 out 0 1u\n{spice.CONTROL}\nac dec 50 1 10k\n"
    netlist = circuit + "wrdata gain db(v(out))\nquit\n.endc\n.end\n"
    frequency, gain = spice.run(netlist, ["gain"])["gain"].T
    cutoff = spice.falling_through(-10 * math.log10(2), gain, frequency)
    assert cutoff == pytest.approx(1000 / (2 * math.pi), rel=1e-3)
    assert spice.falling_through(-99, gain, frequency) is None
    assert spice.run(netlist, ["gain", "unwritten"]) is None
