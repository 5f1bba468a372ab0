"""Optuna's own suites, whole."""

from functools import partial

import pytest
from optuna.testing import pytest_samplers as suites

from optuna_saea import SACBASSampler, SurrogateSampler
from tests.helpers import SAMPLERS

MULTI = [SACBASSampler, SurrogateSampler]


class TestEverySampler(suites.BasicSamplerTestCase, suites.RelativeSamplerTestCase):
    @pytest.fixture
    def sampler(self, sampler_class):
        # So short a start-up that the suites' ten-trial studies reach the surrogates.
        return partial(sampler_class, seed=0, n_startup_trials=2)


class TestSingleOnly(suites.SingleOnlySamplerTestCase):
    @pytest.fixture(params=[cls for cls in SAMPLERS if cls not in MULTI])
    def sampler(self, request):
        return request.param


class TestMultiObjective(suites.MultiObjectiveSamplerTestCase):
    @pytest.fixture(params=MULTI)
    def sampler(self, request):
        return request.param
