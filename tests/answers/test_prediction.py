import numpy as np
import optuna
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna.samplers import RandomSampler

from optuna_saea import predict
from tests.helpers import bowl, mixed, open_storage, params_of, point, run

PLACES = np.random.default_rng(1).random((200, 2))
ASKED = [{"x0": a, "x1": b} for a, b in PLACES.tolist()]
TRUTH = ((PLACES - 0.3) ** 2).sum(axis=1)


def test_a_stored_study_of_another_sampler_in_its_own_units(storage_kind, tmp_path):
    arguments = {"storage": open_storage(storage_kind, tmp_path), "study_name": "s"}
    run(RandomSampler(0), lambda t: 1e6 - 1e3 * bowl(t), 30, direction="maximize", **arguments)
    found = predict(optuna.load_study(**arguments), {"x0": 0.5, "x1": 0.4})
    assert (type(found.mean), type(found.std)) == (float, float)
    assert found.mean == pytest.approx(1e6 - 50, abs=2)
    assert 0 < found.std < 2


def test_under_noise_the_intervals_hold_the_true_values(rng):
    covered = []
    for seed in range(8):
        study = run(RandomSampler(seed), lambda t: bowl(t) + rng.normal(0, 0.05), 60)
        found = predict(study, ASKED)
        assert np.median(found.std) < 0.04
        covered.append(np.abs(found.mean - TRUTH) <= 1.645 * found.std)
    assert 0.8 <= np.mean(covered) <= 0.99


def test_without_noise_a_trial_gives_its_own_value():
    study = run(RandomSampler(0), mixed, 25)
    found = predict(study, params_of(study))
    np.testing.assert_allclose(found.mean, [t.value for t in study.trials])
    assert not found.std.any()
    assert predict(study, params_of(study), noisy=True).std.all()


def test_a_loss_that_spans_decades():
    study = run(RandomSampler(0), lambda t: 10 ** (8 * bowl(t)), 50)
    ratios = predict(study, ASKED).mean / 10 ** (8 * TRUTH)
    assert ratios.min() > 0
    assert np.median(np.abs(np.log10(ratios))) < 0.1


def test_several_objectives_add_an_axis():
    study = run(RandomSampler(0), lambda t: list(point(t)), 15, directions=["minimize", "maximize"])
    np.testing.assert_allclose(predict(study, ASKED).mean, PLACES, atol=0.03)
    assert predict(study, ASKED[0]).std.shape == (2,)
    assert predict(study, []).mean.shape == (0, 2)


@settings(max_examples=10)
@given(st.floats(1e-12, 1e12), st.floats(-100, 100), st.sampled_from([-1, 1]))
def test_units_and_direction_change_nothing_else(scale, shift, sign):
    direction = "minimize" if sign > 0 else "maximize"
    study = run(
        RandomSampler(0), lambda t: sign * scale * (bowl(t) + shift), 12, direction=direction
    )
    found, plain = predict(study, ASKED), predict(run(RandomSampler(0), bowl, 12), ASKED)
    np.testing.assert_allclose(found.mean / (sign * scale) - shift, plain.mean, atol=1e-3)
    np.testing.assert_allclose(found.std / scale, plain.std, atol=1e-3)


def test_a_constant_objective():
    found = predict(run(RandomSampler(0), lambda t: 0 * bowl(t) + 7, 8), ASKED)
    np.testing.assert_allclose(found.mean, 7)
    assert found.std.max() < 0.01


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"depth": None}, "'depth' is missing"),
        ({"kind": "b"}, "'b' is missing"),
        ({"rate": 2.0}, "'rate' is 2.0, out of its range"),
        ({"rate": float("nan")}, "'rate' cannot be nan"),
        ({"depth": "deep"}, "'depth' cannot be 'deep'"),
        ({"kind": "c"}, "'kind' cannot be 'c'"),
        ({"rat": 0.1}, "no parameter 'rat'"),
    ],
)
def test_bad_parameters_are_named(change, message):
    params = {"rate": 0.1, "depth": 3, "kind": "a"} | change
    with pytest.raises(ValueError, match=message):
        predict(run(RandomSampler(0), mixed, 15), {n: v for n, v in params.items() if v})


@pytest.mark.parametrize("n_trials", [0, 2])
def test_too_few_trials(n_trials):
    with pytest.raises(ValueError, match="at least 3 complete trials"):
        predict(run(RandomSampler(0), bowl, n_trials), ASKED)


def test_arguments_of_the_wrong_type():
    study = run(RandomSampler(0), bowl, 4)
    for call, name in [
        (lambda: predict("study", ASKED), "study"),
        (lambda: predict(study, [0.1, 0.2]), "params"),
        (lambda: predict(study, ASKED, noisy="yes"), "noisy"),
    ]:
        with pytest.raises(TypeError, match=f"`{name}` must be"):
            call()
