"""The public records and errors that each release pickled."""

import base64
import copy
import dataclasses
import functools
import pickle
import subprocess
import sys
import types
import zlib

import numpy as np
import pytest

import optuna_saea as saea
from optuna_saea import compatibility, offline, visualization
from tests.samplers.pickles.make_records import path_of

RELEASES = ["0.1.0", "0.2.0", "0.3.0", "0.4.0", "0.5.0"]
PUBLIC = {
    name: getattr(package, name)
    for package in (saea, offline, visualization)
    for name in package.__all__
    if name[0].isupper() and not name.endswith("Sampler")
}
needs_numpy_2 = pytest.mark.skipif(
    np.__version__ < "2", reason="NumPy 1 cannot read what NumPy 2 pickled."
)


@functools.cache
def pickled_by(release):
    """Returns each record's pickle and its text, by the name of its class."""
    return pickle.loads(zlib.decompress(base64.b64decode(path_of(release).read_text())))


@needs_numpy_2
@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in RELEASES for name in pickled_by(release)]
)
def test_an_old_record_loads_whole(release, name):
    pickled, text = pickled_by(release)[name]
    record = pickle.loads(pickled)
    if dataclasses.is_dataclass(record):
        assert type(record) is PUBLIC[name]
        assert vars(record).keys() == {field.name for field in dataclasses.fields(record)}
        assert repr(copy.deepcopy(record)) == repr(dataclasses.replace(record))
    elif isinstance(record, Exception):
        assert isinstance(record, PUBLIC.get(name, ValueError))
        assert str(record) == text
    elif isinstance(record, dict):
        assert {*record, "measures"} == visualization.TrialRecord.__annotations__.keys()
    elif name == "StopWhenSettled":
        assert vars(record).keys() == vars(saea.StopWhenSettled()).keys()
        assert (record._patience, record._tolerance) == (7, 0.001)
    else:
        assert type(record) is visualization.DashboardCallback
        assert (record._time_share, record._next_time, record._lock.locked()) == (0.5, 0, False)
        assert record._fixed == {}


def test_todays_release_has_stored_every_public_record():
    assert PUBLIC.keys() - pickled_by(saea.__version__).keys() == {"TrialRecord"}  # A plain dict.


@needs_numpy_2
def test_an_old_explanation_says_what_it_did_and_keeps_what_it_had():
    pickled, text = pickled_by("0.3.0")["Explanation"]
    first = pickle.loads(pickled)
    assert (str(first), first.limits, first.predicted_yield) == (text, {}, None)
    assert first.limits is not pickle.loads(pickled).limits
    assert pickle.loads(pickled_by("0.4.0")["Explanation"][0]).limits["width"].binds


@needs_numpy_2
@pytest.mark.parametrize("release", ["0.1.0", "0.3.0"])
def test_an_old_front_loads_in_a_process_that_has_imported_nothing(release):
    code = "import pickle, sys; assert pickle.load(sys.stdin.buffer).scales == {}"
    pickled, _ = pickled_by(release)["PredictedFront"]
    subprocess.run([sys.executable, "-c", code], input=pickled, check=True)


def test_a_field_that_is_added_later_gets_its_default(monkeypatch):
    package = types.ModuleType("releases")
    package.__all__ = ["Status"]
    monkeypatch.setitem(sys.modules, "releases", package)

    def release(*fields):
        package.Status = dataclasses.make_dataclass("Status", fields, frozen=True)
        package.Status.__module__ = "releases"
        compatibility.register_records("releases")

    release("value")
    pickled = pickle.dumps(package.Status(3))
    release("value", ("unit", str, "m"), ("notes", list, dataclasses.field(default_factory=list)))
    assert vars(pickle.loads(pickled)) == {"value": 3, "unit": "m", "notes": []}
