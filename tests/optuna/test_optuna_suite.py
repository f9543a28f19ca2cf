"""Optuna's own cases for samplers."""

import pytest

from hack_plugins import HackSampler

suite = pytest.importorskip("optuna.testing.pytest_samplers")
# The cases use up small spaces.
pytestmark = pytest.mark.filterwarnings("ignore::hack_plugins.HackWarning")


class TestHackSampler(
    suite.BasicSamplerTestCase, suite.RelativeSamplerTestCase, suite.MultiObjectiveSamplerTestCase
):
    @pytest.fixture(params=[1, 5], ids=["modelled", "default"])
    def sampler(self, request):
        return lambda: HackSampler(seed=0, n_startup_trials=request.param)
