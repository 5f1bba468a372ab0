"""Each algorithm's own mechanism, read from real studies."""

import itertools

import numpy as np
import optuna
import pytest
from scipy.spatial.distance import cdist
from sklearn.ensemble import ExtraTreesRegressor

import optuna_saea as saea
from optuna_saea.algorithms.papers.atdsc import CRITERIA
from optuna_saea.algorithms.papers.update_success import SELECTIONS
from optuna_saea.offline import search_space
from optuna_saea.study.notes import read_note
from optuna_saea.study.reader import read_archive
from optuna_saea.study.space import Space
from optuna_saea.surrogates.rbf import KERNELS
from tests.helpers import bowl, choices_of, params_of, point, run


def rugged(trial):
    x = point(trial, 3) - 0.3
    return float(x @ x - 0.05 * np.cos(25 * x).sum())


def test_the_papers_atdsc_solves_a_shifted_sphere():
    def sphere(trial):
        return sum((trial.suggest_float(f"x{i}", -100, 100) - 7 * i + 20) ** 2 for i in range(10))

    study = run(saea.ATDSCSampler.from_paper(seed=0), sphere, 1000)
    assert choices_of(study)[99:101].count("startup") == 1
    assert study.best_value < 1e-10


def test_atdsc_beats_tpe_on_a_shifted_ellipsoid():
    def median(kind):
        def ellipsoid(trial):
            return np.arange(1, 6) @ (point(trial, 5) - [0.2, 0.8, 0.35, 0.7, 0.1]) ** 2

        return np.median([run(kind(seed=seed), ellipsoid, 100).best_value for seed in range(10)])

    assert median(saea.ATDSCSampler) < median(optuna.samplers.TPESampler) / 100


def test_the_four_training_sets():
    study = run(optuna.samplers.RandomSampler(0), bowl, 40)
    archive = read_archive(study, Space(search_space(study)), np.random.default_rng(0))
    algorithm = saea.ATDSCSampler(population_size=5, training_size=4)._algorithm
    best = np.argsort([t.value for t in study.trials])[:5]
    neighbors = np.argsort(cdist(archive.points[best], archive.points))[:, :4]
    expected = [range(40), best, range(36, 40), neighbors.ravel()]
    assert [set(algorithm.training_rows(c, archive)) for c in CRITERIA] == [
        set(e) for e in expected
    ]


@pytest.mark.parametrize("criteria", [*([c] for c in CRITERIA), CRITERIA])
def test_criteria_restrict_the_choice(criteria):
    assert set(choices_of(run(saea.ATDSCSampler(seed=0, criteria=criteria), rugged, 45))) == {
        "startup",
        *criteria,
    }


def test_update_success_follows_algorithm_1():
    study = run(saea.UpdateSuccessSampler(seed=0, n_offspring=1), rugged, 70)
    trials, notes = study.trials, [read_note(trial) for trial in study.trials[8:]]
    flag, kinds = None, set()
    for _, members in itertools.groupby(notes, key=lambda note: note.state["generation"]):
        picks = [
            (note, name, value)
            for note in members
            for name, value in note.state["predicted"].items()
        ]
        if picks[-1][0].trial < 69:
            assert sorted(name for _, name, _ in picks) == ([flag] if flag else ["kriging", "rbf"])
        kinds.add(flag)
        successes = [
            (trials[note.trial].value, abs(trials[note.trial].value - value), name)
            for note, name, value in picks
            if trials[note.trial].value <= trials[note.state["parent"]].value
        ]
        flag = min(successes)[2] if successes else None
    assert kinds == {None, "kriging", "rbf"}


class Oracle:
    def __init__(self, sign):
        self.sign = sign

    def fit(self, x, y):
        return self

    def predict(self, x):
        values = ((x - 0.3) ** 2).sum(axis=1)
        return self.sign * (values - values.mean()) / (values.std() or 1)


@pytest.mark.parametrize("selection", SELECTIONS)
def test_every_selection_prefers_the_users_better_model(selection):
    sampler = saea.UpdateSuccessSampler(
        seed=0, surrogates=[Oracle(-1), Oracle(1)], selection=selection
    )
    choices = choices_of(run(sampler, bowl, 20))[6:]
    assert choices.count("Oracle_1") >= 1.5 * choices.count("Oracle")


def test_the_five_kernels_compete():
    study = run(saea.UpdateSuccessSampler(seed=0, surrogates=list(KERNELS)), rugged, 25)
    assert set("+".join(choices_of(study)[8:]).split("+")) == set(KERNELS)


@pytest.mark.parametrize("kind", [saea.SAHOSampler, saea.ELDRSAHOSampler])
def test_saho_switches_after_each_miss(kind):
    study = run(kind(seed=0), rugged, 30)
    values, choices = [t.value for t in study.trials], choices_of(study)
    assert choices[8] == "de"
    for n in range(8, 29):
        assert (choices[n + 1] == choices[n]) == (values[n] <= min(values[:n]))


def test_eldr_saho_sees_only_the_order_of_values():
    study = run(saea.ELDRSAHOSampler(seed=0), lambda trial: np.exp(3 * bowl(trial)), 20)
    assert params_of(study) == params_of(run(saea.ELDRSAHOSampler(seed=0), bowl, 20))


def test_the_hedge_starts_level_and_uses_every_acquisition():
    study = run(saea.SAEDASampler(seed=0), rugged, 40)
    gains = [read_note(trial).state["gains"] for trial in study.trials[8:]]
    assert gains[0] == [0, 0, 0] != gains[-1]
    assert set(choices_of(study)) == {"startup", "ei", "pi", "lcb"}


@pytest.mark.parametrize(
    ("kind", "size"),
    [
        (saea.UpdateSuccessSampler, 100),
        (saea.SAEDASampler, 50),
        (saea.SAHOSampler, 15),
        (saea.ELDRSAHOSampler, 15),
    ],
)
def test_presets_start_as_published(kind, size):
    choices = choices_of(run(kind.from_paper(seed=0), rugged, size + 2))
    assert choices.count("startup") == size


def test_sacbas_chooses_a_model_for_each_objective():
    def objective(trial):
        x = point(trial)
        return float(np.sum((x - 0.3) ** 2)), float(x[0] > 0.5)

    study = run(
        saea.SACBASSampler(seed=0, n_startup_trials=60), objective, 61, directions=["minimize"] * 2
    )
    assert read_note(study.trials[-1]).state["surrogates"] == ["kriging", "tree"]


@pytest.mark.parametrize(
    "surrogate",
    ["linear_svr", "gaussian_svr", "tree", "rbf_network", "kriging", ExtraTreesRegressor(3)],
    ids=str,
)
def test_sacbas_takes_any_surrogate_and_repeats_with_it(surrogate):
    first, second = (
        run(saea.SACBASSampler(seed=0, surrogate=surrogate), lambda t: point(t).sum(), 12)
        for _ in range(2)
    )
    assert params_of(first) == params_of(second)
    assert first.best_value <= min(t.value for t in first.trials[:6]) < 1
    assert not hasattr(surrogate, "estimators_")
