"""`known_constraints`: rules that the samplers solve."""

import itertools
import pickle

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.samplers import PartialFixedSampler
from optuna.trial import TrialState
from scipy.spatial.distance import pdist

from optuna_saea import SurrogateSampler, UpdateSuccessSampler
from tests.helpers import choices_of, n_distinct, open_storage, params_of, point, points_of, run
from tests.real_studies.test_failures import Broken

UNIT = FloatDistribution(0, 1)
BEST = np.array([0.1, 0.2, 0.3, 0.4])


def space_of(dim, distribution=UNIT):
    return {f"x{i}": distribution for i in range(dim)}


def vector(params):
    return np.array([params[f"x{i}"] for i in range(sum(name[0] == "x" for name in params))])


def equal(excess, within=1e-9):
    return [excess - within, -excess - within]


def shares(params):
    return equal(vector(params).sum() - 1)


def ordered_shares(params):
    return [*shares(params), *-np.diff(vector(params))]


def mixture(trial):
    return float(np.sum((point(trial, 4) - BEST) ** 2))


def keeps(rules, trials):
    return all(max(rules(trial.params), default=0) <= 0 for trial in trials)


def ruled(rules, space, kind=SurrogateSampler, **arguments):
    return kind(seed=0, known_constraints=rules, search_space=space, **arguments)


def in_batches(sampler, space, loss, n_batches, size=1):
    study = optuna.create_study(sampler=sampler)
    for _ in range(n_batches):
        for trial in [study.ask(space) for _ in range(size)]:
            study.tell(trial, float(loss(trial.params)))
    return study


def test_ordered_shares_are_optimised_by_models(sampler_class):
    study = run(ruled(ordered_shares, space_of(4), sampler_class), mixture, 24)
    assert keeps(ordered_shares, study.trials)
    assert not {"fallback", "untried", "repeat"} & set(choices_of(study))
    assert study.best_value < min(trial.value for trial in study.trials[:8])
    assert study.best_value < 1e-5 or sampler_class is not SurrogateSampler
    assert np.median([trial.value for trial in study.trials[-8:]]) < 0.01  # By chance over 0.02.


def test_presets_take_them(sampler_class):
    make = getattr(sampler_class, "from_paper", sampler_class)
    assert keeps(shares, run(ruled(shares, space_of(4), make), mixture, 3).trials)


def test_the_start_spreads_over_the_inside():
    study = in_batches(ruled(ordered_shares, space_of(10)), space_of(10), len, 1, 16)
    points = points_of(study.trials)
    uniform = np.sort(np.random.default_rng(0).dirichlet(np.ones(10), 200))
    assert keeps(ordered_shares, study.trials)
    assert np.diff(points).min() > 1e-8
    assert pdist(points).mean() > 0.9 * pdist(uniform).mean()


KINDS = {
    "log scale": (space_of(3, FloatDistribution(1e-9, 1, log=True)), ordered_shares),
    "steps": (space_of(4, FloatDistribution(0, 1, step=0.01)), ordered_shares),
    "integers": (
        space_of(8, IntDistribution(0, 500)),
        lambda p: [*equal(vector(p).sum() - 500, 0), *(1 - np.diff(vector(p)))],
    ),
    "large": (space_of(3, FloatDistribution(0, 1e4)), lambda p: equal(vector(p).sum() - 5e3)),
    "catalogue": (
        space_of(2) | {"x2": CategoricalDistribution([0.05, 0.1, 0.5, 2.0])},
        shares,
    ),
    "no width": (space_of(3), lambda p: equal(vector(p).sum() - 1, 0)),
    "absolute value": (space_of(3), lambda p: [abs(vector(p) @ [1, -2, 1] - 0.3) - 1e-9]),
    "sphere": (space_of(3), lambda p: equal(vector(p) @ vector(p) - 1)),
    "infinite": (space_of(3), lambda p: [*shares(p), np.inf if p["x0"] > 0.5 else -np.inf]),
}


@pytest.mark.parametrize("kind", KINDS)
def test_batches_keep_every_kind_of_rule(kind):
    space, rules = KINDS[kind]
    sampler = ruled(rules, space, UpdateSuccessSampler, n_startup_trials=6, n_offspring=20)
    study = in_batches(sampler, space, lambda p: p["x0"] + p["x1"] ** 2, 4, 3)
    assert keeps(rules, study.trials)
    assert n_distinct(study.trials) == 12
    assert "untried" not in choices_of(study)


def test_many_linear_rules_need_few_calls():
    calls = []

    def rules(params):
        calls.append(None)
        return ordered_shares(params)

    space = space_of(30)
    study = in_batches(ruled(rules, space, n_startup_trials=4), space, lambda p: p["x29"], 10)
    assert len(calls) < 10 * 150
    assert keeps(ordered_shares, study.trials)
    assert study.best_value < min(trial.value for trial in study.trials[:4])
    assert np.median([t.value for t in study.trials[4:]]) == pytest.approx(1 / 30, abs=0.01)


def test_fallbacks_keep_them():
    broken = [Broken(np.linalg.LinAlgError())]
    sampler = ruled(shares, space_of(4), UpdateSuccessSampler, surrogates=broken)
    study = run(sampler, mixture, 14)
    assert choices_of(study)[-1] == "fallback"
    assert keeps(shares, study.trials)


def test_a_small_grid_is_covered_before_it_repeats():
    space = space_of(3, IntDistribution(0, 4))
    rules = lambda p: equal(vector(p).sum() - 4, 0)  # noqa: E731
    study = in_batches(ruled(rules, space), space, lambda p: p["x0"], 1, 17)
    assert keeps(rules, study.trials)
    assert n_distinct(study.trials[:15]) == 15


def test_rules_that_leave_one_point_repeat_it_without_a_long_search():
    calls = []

    def rules(params):
        calls.append(None)
        return [*shares(params), *equal(params["x0"] - 0.25)]

    study = in_batches(ruled(rules, space_of(2)), space_of(2), len, 3)
    assert points_of(study.trials) == pytest.approx(np.tile([0.25, 0.75], (3, 1)))
    assert len(calls) < 5_000


def blend(trial):
    count = trial.suggest_int("count", 2, 4)
    return float(np.sum((point(trial, count) - 1 / 3) ** 2))


BLEND = space_of(4) | {"count": IntDistribution(2, 4)}


def test_branches_have_lists_of_their_own_length():
    def rules(params):
        own = np.array([params[f"x{i}"] for i in range(params["count"])])
        return [*equal(own.sum() - 1), *-np.diff(own)]

    study = run(ruled(rules, BLEND), blend, 16)
    assert keeps(rules, study.trials)
    assert {trial.params["count"] for trial in study.trials} == {2, 3, 4}
    assert study.best_value < 1e-4


def test_a_rule_that_counted_on_another_branchs_parameter_warns():
    study = optuna.create_study(sampler=ruled(shares, BLEND))
    study.enqueue_trial({"count": 2})
    with pytest.warns(UserWarning, match=r"Trial 0 broke .* ask for \['x2', 'x3'\]"):
        study.optimize(blend, 1)


@pytest.mark.parametrize("choice", ["swap", "recheck"])
def test_side_steps_are_solved_for_the_other_choice(choice):
    def rules(params):
        return equal(vector(params).sum() - {"a": 1, "b": 1.5}[params["kind"]])

    space = space_of(2) | {"kind": CategoricalDistribution(["a", "b"])}
    study = optuna.create_study(sampler=ruled(rules, space))
    if choice == "recheck":
        failed = {"params": {"x0": 0.7, "x1": 0.8, "kind": "b"}, "state": TrialState.FAIL}
        study.add_trial(optuna.create_trial(distributions=space, **failed))
    for x0 in [*np.linspace(0.95, 0.6, 10), 0.2, 0.201, 0.202, 0.203, 0.204]:
        params = {"x0": x0, "x1": 1 - x0, "kind": "a"}
        study.add_trial(optuna.create_trial(params=params, distributions=space, value=x0**2))
    assert study.ask(space).params["kind"] == "b"
    assert choices_of(study)[-1] == choice
    assert keeps(rules, study.trials)


def test_with_allowed():
    def allowed(params):
        return params["x3"] < 0.3

    study = run(ruled(shares, space_of(4), allowed=allowed), mixture, 18)
    assert keeps(shares, study.trials)
    assert all(allowed(trial.params) for trial in study.trials)
    assert study.best_value == pytest.approx(0.04 / 3, rel=0.1)


def test_steps_along_measured_limits_follow_the_rules():
    def objective(trial):
        x = point(trial, 6)
        trial.set_constraint("spread", x @ x - 0.25)
        return -x @ np.arange(6)

    study = run(ruled(shares, space_of(6)), objective, 26)
    assert keeps(shares, study.trials)
    assert study.best_value == pytest.approx(-2.5 - np.sqrt(17.5 / 12), abs=2e-3)


def test_the_search_on_outputs_follows_the_rules():
    weights = np.array([1, 3, 10, 30])

    def objective(trial):
        residuals = weights * (point(trial, 4) - 0.4)
        trial.set_user_attr("misses", residuals.tolist())
        return float(residuals @ residuals)

    study = run(ruled(shares, space_of(4), outputs="misses"), objective, 14)
    lowest = 0.4**2 + 0.2**2 / np.sum(1.0 / weights[1:] ** 2)  # The first share is 0.
    assert keeps(shares, study.trials)
    assert study.best_value == pytest.approx(lowest, rel=1e-3)


def test_with_two_objectives():
    sampler = ruled(shares, space_of(3))
    study = run(sampler, lambda t: tuple(-point(t, 3)[:2]), 10, directions=["minimize"] * 2)
    assert keeps(shares, study.trials)
    assert choices_of(study)[-1] == "hypervolume"


def test_with_a_dependent_range():
    def objective(trial):
        low = trial.suggest_float("x0", 0, 1)
        return trial.suggest_float("x1", low, 1) + trial.suggest_float("x2", 0, 1) ** 2

    study = run(ruled(shares, space_of(3), UpdateSuccessSampler, n_offspring=10), objective, 20)
    complete = [trial for trial in study.trials if trial.value is not None]
    assert keeps(shares, complete)
    assert len(complete) >= 15  # The others are pruned until the range is learned.


def test_the_others_make_up_for_fixed_values(sampler_class, caplog):
    sampler = ruled(shares, space_of(4), sampler_class)
    study = optuna.create_study(sampler=PartialFixedSampler({"x3": 0.123456789}, sampler))
    study.enqueue_trial({"x1": 0.7})
    study.enqueue_trial({"x1": 0.95})
    study.optimize(mixture, 14)
    assert [trial.params["x1"] for trial in study.trials[:2]] == [0.7, 0.95]
    assert keeps(shares, [study.trials[0], *study.trials[2:]])
    assert "trial 1. At the nearest point, entry 0 is 0.0735" in caplog.text


def test_without_a_search_space_they_hold_from_the_second_trial(sampler_class):
    assert keeps(shares, run(ruled(shares, None, sampler_class), mixture, 5).trials[1:])


def test_a_pickled_sampler_resumes_with_the_same_trials(tmp_path):
    sampler = ruled(ordered_shares, space_of(4), n_startup_trials=4)
    whole = run(sampler, mixture, 7)
    storage = open_storage("journal", tmp_path)
    run(sampler, mixture, 5, storage=storage, study_name="s")
    loaded = pickle.loads(pickle.dumps(sampler))
    resumed = run(loaded, mixture, 2, storage=storage, study_name="s", load_if_exists=True)
    assert params_of(resumed) == params_of(whole)
    assert keeps(ordered_shares, resumed.trials)


@pytest.mark.parametrize(
    ("rules", "named"),
    [
        (lambda p: [2 - x for x in p.values()], "entry 0 is 1, entry 1 is 1, entry 2"),
        (lambda p: [p["x3"] - 0.5, 1.5 - p["x0"], p["x1"] - p["x2"]], r"point, entry 1 is 0.5\."),
        (
            lambda p: [p["x0"] - 0.2, p["x1"] - 0.5, 0.4 - p["x0"]],
            r"point, entry 0 is 0.1, entry 2 is 0.1\.",
        ),
    ],
)
def test_the_error_names_the_entries_that_block(rules, named):
    with pytest.raises(ValueError, match=named):
        run(ruled(rules, space_of(4)), mixture, 1)


def test_allowed_points_to_them():
    with pytest.raises(ValueError, match="use `known_constraints=`"):
        run(SurrogateSampler(allowed=lambda p: False, search_space=space_of(4)), mixture, 1)
    with pytest.warns(UserWarning, match="`known_constraints=`"):
        run(SurrogateSampler(allowed=lambda p: p["x0"], search_space=space_of(4)), mixture, 1)


@pytest.mark.parametrize("space", [space_of(4), None], ids=["declared", "undeclared"])
@pytest.mark.parametrize(
    ("rules", "error", "message"),
    [
        (lambda p: p["x0"] - 1, TypeError, "must return a list"),
        (lambda p: None, TypeError, "must return a list"),
        (lambda p: "0", TypeError, "must return a list"),
        (lambda p: np.zeros((2, 2)), TypeError, "must return a list"),
        (lambda p: [0, "1"], TypeError, "Entry 1 .* is '1'"),
        (lambda p: [p["x0"] < 1], TypeError, "return `a - b`"),
        (lambda p: vector(p) < 1, TypeError, "return `a - b`"),
        (lambda p: [0, np.nan], ValueError, "Entry 1 .* is NaN for {'x0'"),
        (lambda p: [p["typo"]], KeyError, "typo"),
        (lambda p: [p.params], AttributeError, "`known_constraints` is given a dict"),
        (lambda p: [int("own")], ValueError, "own"),
    ],
)
def test_mistakes_reach_the_user(space, rules, error, message):
    with pytest.raises(error, match=message):
        run(ruled(rules, space), mixture, 2)


def test_a_list_of_functions_is_refused(sampler_class):
    with pytest.raises(TypeError, match="must be one function"):
        sampler_class(known_constraints=[shares])


def sums_to_one(params):
    excess = sum(params[name] for name in sorted(params)) - 1
    return [excess - 1e-9, -excess - 1e-9]


@pytest.mark.parametrize("order", ["abc", "cab", "acb"])
def test_a_blocked_trial_teaches_the_range_that_it_asked_for(order, storage_kind, tmp_path):
    def objective(trial):
        for name in order:
            trial.suggest_float(name, 0, trial.params["a"] if name == "b" else 1)
        return (trial.params["a"] - 0.3) ** 2 + (trial.params["b"] - 0.5) ** 2

    space = dict.fromkeys("abc", optuna.distributions.FloatDistribution(0, 1))
    counts = []
    for seed in range(3):
        sampler = SurrogateSampler(seed=seed, known_constraints=sums_to_one, search_space=space)
        study = run(sampler, objective, 20, storage=open_storage(storage_kind, tmp_path))
        counts.append(sum(trial.value is None for trial in study.trials))
        assert study.best_value == pytest.approx(0.02, abs=1e-3)
    assert max(counts) <= 4


def blend_of_six(trial):
    shares = np.array([trial.suggest_float(name, 0, 1) for name in "abcdef"])
    return float(np.sum((shares - [0.3, 0.25, 0.2, 0.15, 0.1, 0]) ** 2))


def mixture_study(rule, n_trials):
    space = dict.fromkeys("abcdef", optuna.distributions.FloatDistribution(0, 1))
    sampler = SurrogateSampler(
        seed=0, known_constraints=lambda p: [*sums_to_one(p), rule(p)], search_space=space
    )
    return run(sampler, blend_of_six, n_trials)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "most"),
    [
        (lambda p: p["a"] * p["b"], 5),
        (lambda p: int(p["a"] > 0) + int(p["b"] > 0) - 1, 5),
        (lambda p: sum(sorted(p.values())[:-3]), 3),
    ],
)
def test_a_mixture_of_few_ingredients_keeps_its_sum_in_any_order(rule, most):
    for trial in mixture_study(rule, 30).trials:
        shares = list(trial.params.values())
        assert rule(trial.params) <= 0
        assert np.count_nonzero(shares) <= most
        assert all(abs(sum(each) - 1) <= 1e-9 for each in itertools.permutations(shares))


def test_a_count_that_was_never_met_gets_the_form_that_has_a_slope():
    with pytest.raises(ValueError, match=r"entry 2 is .*`x \* y`.*sorted"):
        mixture_study(lambda p: int(p["a"] != 0.123) + int(p["b"] != 0.123) - 1, 1)


@pytest.mark.slow
def test_an_optimum_on_a_curved_bound_blocks_few_trials():
    def objective(trial):
        trial.suggest_float("c", 0, 1)
        a = trial.suggest_float("a", 0, 1)
        return (a - 0.3) ** 2 + (trial.suggest_float("b", 0, a**2) - 0.5) ** 2

    space = dict.fromkeys("abc", optuna.distributions.FloatDistribution(0, 1))
    sampler = SurrogateSampler(seed=0, known_constraints=sums_to_one, search_space=space)
    study = run(sampler, objective, 30)
    assert sum(trial.value is None for trial in study.trials) <= 4
    assert study.best_value < 0.105  # The least is 0.1009.
