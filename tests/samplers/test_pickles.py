import base64
import copy
import dataclasses
import functools
import pickle
import pickletools
import re
import zlib
from pathlib import Path

import numpy as np
import optuna
import pytest

import optuna_saea as saea
from optuna_saea.surrogates import Kriging
from tests.helpers import bowl, choices_of
from tests.samplers.pickles import make

RELEASES = ["0.1.0", "0.2.0", "0.3.0", "0.4.0", "0.5.0"]


@functools.cache
def pickled_by(release):
    text = (Path(make.__file__).parent / f"{release}.txt").read_text()
    return zlib.decompress(base64.b64decode(text))


def insides(value):
    """Comparable, where surrogates have no `==`."""
    if isinstance(value, dict):
        return {key: insides(item) for key, item in value.items()}
    return (type(value), insides(vars(value))) if hasattr(value, "__dict__") else value


def text_of(sampler):
    """A copy's `repr` shows its own arguments, which lie at other addresses."""
    return re.sub(r" at 0x\w+", "", repr(sampler))


def settings_of(sampler):
    rules = sampler._allowed, sampler._known_constraints, sampler._search_space
    own = sampler._algorithm, sampler._seed, *rules
    return type(sampler), *map(insides, own), sampler._extras, getattr(sampler, "tag", None)


@pytest.mark.parametrize("release", RELEASES)
def test_an_old_sampler_loads_as_if_its_call_were_made_today(release):
    studies, _ = pickle.loads(pickled_by(release))
    for study, expected in zip(studies, make.samplers(release), strict=True):
        assert settings_of(study.sampler) == settings_of(expected)
        assert ("from_paper" in repr(study.sampler)) == ("from_paper" in repr(expected))
        assert b"algorithms" not in pickle.dumps(study)
        study.optimize(make.objective, 1)
        assert not {"fallback", None} & set(choices_of(study)[-1:])


@pytest.mark.skipif(np.__version__ < "2", reason="NumPy 1 cannot read what NumPy 2 pickled.")
@pytest.mark.parametrize("release", RELEASES)
def test_an_old_fitted_model_predicts_what_it_did(release):
    fitted = pickle.loads(pickle.loads(pickled_by(release))[1])
    for model, predicted in fitted:
        assert model.predict(make.X * 0.9) == pytest.approx(predicted, rel=1e-5)
    assert (fitted[0][0].length_scale, fitted[0][0].nugget) == (None, None)


def test_a_fitted_model_of_today_comes_back_exactly():
    model = Kriging().fit(make.X, make.Y)
    again = pickle.loads(pickle.dumps(model))
    assert (again.predict(make.X * 0.9) == model.predict(make.X * 0.9)).all()


def test_a_pickle_names_nothing_internal():
    public = ("optuna_saea.samplers.", *(f"optuna_saea.surrogates.{n}" for n in ("k", "rbf", "e")))
    for sampler in make.samplers(saea.__version__):
        pickled = pickle.dumps(sampler)
        texts = [text for _, text, _ in pickletools.genops(pickled) if isinstance(text, str)]
        assert all(text.startswith(public) for text in texts if text.startswith("optuna_saea"))
        for again in (pickle.loads(pickled), copy.deepcopy(sampler), copy.copy(sampler)):
            assert (settings_of(again), text_of(again)) == (settings_of(sampler), text_of(sampler))


def test_copies_keep_what_was_changed_after_the_call():
    criteria = {"neighbor": 1}
    sampler = saea.ATDSCSampler(criteria=criteria.keys())
    criteria.clear()
    assert settings_of(pickle.loads(pickle.dumps(sampler))) == settings_of(sampler)
    sampler._change(restarts=False)
    ruled = copy.deepcopy(sampler._copy_for(make.below_the_diagonal, {}))
    assert (ruled._algorithm.restarts, ruled._allowed) == (False, make.below_the_diagonal)
    assert sampler._allowed is None


@dataclasses.dataclass
class Workshop:
    """Its `repr` reads fields that are not there yet while its study is made or loaded."""

    make_sampler: dataclasses.InitVar[object]
    study: optuna.Study = dataclasses.field(init=False)
    widest: float = dataclasses.field(init=False)

    def __post_init__(self, make_sampler):
        self.study = optuna.create_study(sampler=make_sampler(seed=0, allowed=self.fits))
        self.widest = 0.2

    def fits(self, params):
        return params["x0"] < self.widest


@pytest.mark.parametrize("make_sampler", [saea.SurrogateSampler, saea.ATDSCSampler.from_paper])
def test_a_rule_may_be_a_method_of_the_object_that_holds_the_study(make_sampler):
    workshop = Workshop(make_sampler)
    for again in (pickle.loads(pickle.dumps(workshop)), copy.deepcopy(workshop)):
        again.widest = 0.1
        again.study.optimize(bowl, 5)
        assert all(trial.params["x0"] < 0.1 for trial in again.study.trials[1:])
        assert "Workshop.fits" in repr(again.study.sampler)
