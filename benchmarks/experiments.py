"""Every stored experiment: how its runs are measured, and which they are.

Defaults were chosen on BBOB instances 1 to 3, instance 1 of the multi-objective problems, the
first four tuning problems, and other constrained problems than those below.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from benchmarks import ablation
from benchmarks.campaigns import CAMPAIGNS, measure_campaign
from benchmarks.cost import STORAGES, measure_cost, measure_history, measure_throughput
from benchmarks.optimizers import OURS
from benchmarks.problems import tuning
from benchmarks.problems.classic import FUNCTIONS
from benchmarks.problems.multi import MULTI
from benchmarks.programs.measure import measure_program
from benchmarks.quality import measure_batches, measure_quality
from benchmarks.ranking import measure_ranking
from benchmarks.runner import Measure, Run
from benchmarks.selection import measure_selection
from benchmarks.swarm import SWARMS, measure_swarm
from benchmarks.tuning import plan
from benchmarks.tuning.references import measure_reference
from benchmarks.tuning.studies import measure_tuning
from benchmarks.tuning.synthetic import measure_synthetic
from optuna_saea.algorithms.papers.atdsc import CRITERIA
from optuna_saea.algorithms.papers.update_success import SELECTIONS

PAPER_SAMPLERS = ["ATDSC", "UpdateSuccess", "SAEDA", "SAHO", "ELDRSAHO"]
BBOB_PEERS = ["GP", "PyBADS", "lq-CMA-ES", "DYCORS", "CMA-ES", "TPE"]
DISTINCT_SELECTIONS = [name for name in SELECTIONS if name != "r2"]  # R2 chooses as RMSE does.
CLASSIC_FIVE = ["ellipsoid", "rosenbrock", "ackley", "griewank", "rastrigin"]
SAEDA_PROBLEMS = [name for name in FUNCTIONS if name != "rastrigin"]
CONSTRAINED = ["g4", "g6", "g7", "g9", "g10", "g16", "g18", "g24", "pressure_vessel", "welded_beam"]


@dataclass(frozen=True)
class Experiment:
    measure: Measure
    runs: Sequence[Run]
    #: Times are comparable only within one sitting, so these runs are all made anew, in turn.
    timed: bool = False


def _grid(
    problems: Iterable[str], optimizers: Sequence[str], n_seeds: int, budget: int
) -> list[Run]:
    problems = list(problems)
    return [
        Run(p, o, seed, budget) for seed in range(n_seeds) for p in problems for o in optimizers
    ]


def _cec2013(dim: int, optimizers: Sequence[str], n_seeds: int) -> list[Run]:
    return _grid((f"cec2013/{f}/{dim}" for f in range(1, 29)), optimizers, n_seeds, 1000)


def _bbob(optimizers: Sequence[str], dims: Sequence[int], instances: Sequence[int]) -> list[Run]:
    return [
        Run(f"bbob/{function}/{dim}/{instance}", optimizer, 100 * instance + function, 20 * dim)
        for optimizer in optimizers
        for dim in dims
        for instance in instances
        for function in range(1, 25)
    ]


def _multi(
    optimizers: Sequence[str], instances: Sequence[int], most_objectives: int = 5
) -> list[Run]:
    return [
        Run(f"multi/{name}/{instance}", optimizer, instance, budget)
        for optimizer in optimizers
        for instance in instances
        for name, budget in MULTI.items()
        if int(name.split("/")[1]) <= most_objectives
    ]


def _saho(dim: int) -> list[Run]:
    problems = [
        f"{place}/{name}/{dim}" for place in ("classic", "shifted") for name in CLASSIC_FIVE
    ]
    optimizers = ["SAHO paper", "ELDRSAHO paper"]
    if dim > 30:
        return _grid(problems, optimizers, 1, 1000)
    return _grid(problems + [f"cec2005/{n}/{dim}" for n in (10, 16, 19)], optimizers, 3, 11 * dim)


def _ranking(dim: int, per_dim: int) -> list[Run]:
    problems = [f"classic/{name}/{dim}" for name in CLASSIC_FIVE]
    return _grid(
        problems + [f"cec2005/{n}/{dim}" for n in (10, 16, 19)], ["models"], 10, per_dim * dim
    )


def _swarm_problems() -> list[str]:
    names = [f"zdt{n}/2/20" for n in (1, 2, 3, 4, 6)]
    names += [f"dtlz{n}/{m}/{m + (4 if n == 1 else 9)}" for m in (3, 5) for n in range(1, 7)]
    problems = [f"multi/{name}/{variant}" for variant in ("plain", "mirrored") for name in names]
    return [*problems, "table/energy", "table/slump", "table/stock"]


EXPERIMENTS = {
    "atdsc": Experiment(
        measure_quality,
        [
            *_cec2013(10, ["ATDSC paper"], 3),
            *_cec2013(30, ["ATDSC paper"], 3),
            *_cec2013(50, ["ATDSC paper"], 1),
            *_cec2013(100, ["ATDSC paper"], 1),
            *_cec2013(10, [f"ATDSC {criterion}" for criterion in CRITERIA], 1),
        ],
    ),
    "update_success": Experiment(
        measure_quality,
        [
            *_cec2013(10, ["UpdateSuccess paper"], 3),
            *_cec2013(30, ["UpdateSuccess paper"], 3),
            *_cec2013(50, ["UpdateSuccess paper"], 1),
            *_cec2013(10, ["UpdateSuccess kernels"], 1),
        ],
    ),
    "selection": Experiment(measure_selection, _cec2013(30, DISTINCT_SELECTIONS, 1)),
    "saeda": Experiment(
        measure_quality,
        [
            *_grid((f"classic/{name}/20" for name in SAEDA_PROBLEMS), ["SAEDA paper"], 3, 500),
            *_grid((f"shifted/{name}/20" for name in SAEDA_PROBLEMS), ["SAEDA paper"], 1, 500),
            *_grid((f"classic/{name}/50" for name in SAEDA_PROBLEMS), ["SAEDA paper"], 1, 500),
            *_grid(["rover"], ["SAEDA paper", "TPE", "CMA-ES"], 3, 500),
        ],
    ),
    "ranking": Experiment(
        measure_ranking, [run for d in (20, 100) for n in (2, 5) for run in _ranking(d, n)]
    ),
    "saho": Experiment(measure_quality, [run for dim in (10, 30, 50, 100) for run in _saho(dim)]),
    "swarm": Experiment(measure_swarm, _grid(_swarm_problems(), list(SWARMS), 3, 6100)),
    "bbob": Experiment(
        measure_quality,
        [
            *_bbob(["Surrogate", *BBOB_PEERS[1:]], [5, 10], [4, 5, 6]),
            *_bbob(PAPER_SAMPLERS, [5, 10], [4]),
            *_bbob(["Surrogate", *BBOB_PEERS[1:]], [20], [4]),
            *_bbob(["GP"], [5, 10, 20], [4]),
        ],
    ),
    "ablation": Experiment(ablation.measure_ablation, ablation.RUNS),
    "batches": Experiment(measure_batches, _bbob(["Surrogate x8", "Surrogate x32"], [10], [4])),
    "cec2013": Experiment(measure_quality, _cec2013(30, ["Surrogate"], 3)),
    "tuning": Experiment(
        measure_quality,
        _grid((f"tuning/{name}" for name in tuning.PROBLEMS), ["Surrogate", "TPE", "GP"], 10, 100),
    ),
    "programs": Experiment(
        measure_program,
        [
            *(Run(f"small/{n}", list(OURS)[n % len(OURS)], n, 30) for n in range(10_000, 12_000)),
            *(
                Run(f"large/{n}", o, n, 60)
                for n in range(10_000, 10_600)
                for o in ("Surrogate", "TPE")
            ),
        ],
    ),
    "references": Experiment(measure_reference, plan.reference_runs()),
    "public": Experiment(
        measure_tuning,
        [
            *(r for kind in plan.SEEDS for r in plan.tuning_runs(kind, ["Surrogate", "TPE"])),
            *plan.tuning_runs("plain", ["GP", "SMAC"], plan.SUBSET, dict.fromkeys(plan.SUBSET, 1)),
        ],
    ),
    "synthetic": Experiment(
        measure_synthetic,
        [
            *plan.synthetic_runs("noisy", ["Surrogate", "TPE"], range(4, 12)),
            *plan.synthetic_runs("noisy", ["GP"], range(4, 8)),
            *plan.synthetic_runs("sparse", ["Surrogate", "TPE"], range(4, 12)),
        ],
    ),
    "campaigns": Experiment(
        measure_campaign,
        _grid((f"{name}/{batch}" for name in CAMPAIGNS for batch in (1, 3)), ["suggest"], 20, 0),
    ),
    "constrained": Experiment(
        measure_quality,
        _grid((f"constrained/{name}" for name in CONSTRAINED), ["Surrogate", "TPE", "GP"], 3, 100),
    ),
    "multi": Experiment(
        measure_quality,
        [
            *_multi(["Surrogate", "SACBAS", "TPE", "NSGA-II", "NSGA-III"], [4, 5, 6]),
            *_multi(["GP"], [4], 3),
        ],
    ),
    "cost": Experiment(
        measure_cost,
        [
            *_grid(
                ["bbob/8/10/4", "bbob/15/10/4"], ["Surrogate", *PAPER_SAMPLERS, *BBOB_PEERS], 1, 200
            ),
            *_grid(["bbob/15/20/4"], ["Surrogate", "TPE", "GP"], 1, 400),
            *_grid(["shifted/rosenbrock/100"], ["Surrogate", "TPE"], 1, 1000),
            *(run for run in _multi(["Surrogate", "SACBAS", "TPE"], [4]) if "dtlz2" in run.problem),
            *_grid(
                (f"plain/{family}/{names.split()[0]}" for family, names in plan.SUBSET.items()),
                ["Surrogate", "TPE"],
                3,
                100,
            ),
        ],
        timed=True,
    ),
    "history": Experiment(
        measure_history,
        [Run("bbob/15/10/4", name, 0, size) for name in OURS for size in (1_000, 10_000)],
        timed=True,
    ),
    "throughput": Experiment(
        measure_throughput,
        _grid((f"{s}/{n}" for s in STORAGES for n in (1, 2)), ["Surrogate", "Random"], 1, 100),
        timed=True,
    ),
}
