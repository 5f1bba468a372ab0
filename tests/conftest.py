import os
import zlib

import numpy as np
import optuna
import pytest
from hypothesis import HealthCheck, Phase, settings
from threadpoolctl import threadpool_limits

from optuna_saea import SurrogateSampler
from tests.helpers import SAMPLERS, STORAGES

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # Shrinking whole studies takes minutes.
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
optuna.logging.set_verbosity(optuna.logging.ERROR)
# Test workers share the cores. The variable reaches the processes that tests start.
threadpool_limits(1)
os.environ["OPENBLAS_NUM_THREADS"] = "1"


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=SAMPLERS, ids=lambda cls: cls.__name__)
def sampler_class(request):
    """Every public sampler, so that a new one is held to the same rules."""
    return request.param


@pytest.fixture(params=STORAGES)
def storage_kind(request):
    return request.param


@pytest.fixture
def shared_data(request):
    folder = request.config.rootpath.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("The public data sets are not beside the checkout.")
    return folder


def pytest_addoption(parser):
    parser.addoption(
        "--all-samplers", action="store_true", help="pair every test with every sampler"
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """The rules of real studies are written once, so most pairings of a rule with a sampler and a
    storage add little. Each test takes one paper sampler for its own, and only that one and
    SurrogateSampler run on files. One more sampler is marked slow, or all with the option."""
    papers, kept = [cls for cls in SAMPLERS if cls is not SurrogateSampler], []
    n_papers = len(papers) if config.getoption("--all-samplers") else 2
    for item in items:
        params = item.callspec.params if hasattr(item, "callspec") else {}
        if "sampler_class" in params:
            storage, sampler = params.get("storage_kind", "memory"), params["sampler_class"]
            first = zlib.crc32(item.name.replace(sampler.__name__, "").encode())
            own, *others = (papers[(first + step) % len(papers)] for step in range(n_papers))
            if sampler not in (own, SurrogateSampler):
                if storage != "memory" or sampler not in others:
                    continue
                item.add_marker(pytest.mark.slow)
            elif storage != "memory" and sampler is not own:
                item.add_marker(pytest.mark.slow)
        kept.append(item)
    items[:] = kept


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.get_closest_marker("integration"):
        report.outcome = "failed"  # These run only on request, so a skip would hide a missing part.
    return report
