import inspect
import pickle
import subprocess
import sys

import optuna
import pytest

import optuna_saea as saea
from optuna_saea.surrogates import ELDR, RBF, Kriging
from tests.helpers import SAMPLERS, bowl

ARGUMENTS = [
    (kind, name)
    for kind in (*SAMPLERS, RBF, Kriging, ELDR)
    for name in inspect.signature(kind).parameters
    if name != "shared_range"
]


@pytest.mark.parametrize(("kind", "name"), ARGUMENTS)
def test_a_bad_argument_names_itself(kind, name):
    assert inspect.signature(kind).parameters[name].kind == inspect.Parameter.KEYWORD_ONLY
    assert f"{name}:" in kind.__doc__
    for bad in (-1, "nonsense", float("nan"), ["nonsense"], True, RBF):
        if isinstance(bad, str) and name in ("outputs", "cost"):
            continue  # Any string may name a user attribute.
        with pytest.raises((TypeError, ValueError), match=f"`{name}`"):
            kind(**{name: bad})


def test_too_many_objectives_name_the_way_out():
    study = optuna.create_study(sampler=saea.ATDSCSampler(), directions=["minimize"] * 2)
    with pytest.raises(ValueError, match=r"SurrogateSampler or .*SACBASSampler"):
        bowl(study.ask())
    study = optuna.create_study(sampler=saea.SACBASSampler(), directions=["minimize"] * 11)
    with pytest.raises(ValueError, match="at most 10 objectives"):
        bowl(study.ask())


@pytest.mark.slow
def test_importing_loads_no_heavy_library():
    heavy = {"sklearn", "pandas", "plotly", "torch"}
    code = f"import sys, optuna_saea; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_repr_is_the_call_that_made_the_sampler(sampler_class):
    name, sampler = sampler_class.__name__, sampler_class(seed=3, n_startup_trials=5)
    assert repr(pickle.loads(pickle.dumps(sampler))) == f"{name}(seed=3, n_startup_trials=5)"
    assert repr(sampler_class()) == f"{name}()"
    if hasattr(sampler_class, "from_paper"):
        assert repr(sampler_class.from_paper(seed=1)) == f"{name}.from_paper(seed=1)"
