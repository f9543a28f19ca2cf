"""What a release has stored opens in every later one. Never regenerate a fixture."""

import copy
import gzip
import json
import pickle
import pickletools
import shutil

import optuna
import pytest

from hack_plugins import HackSampler, LevelSet
from hack_plugins.core.options import Method
from hack_plugins.core.support import Notices
from hack_plugins.optuna import state, weight_history
from tests.helpers import ROOT, bowl, mixed, open_storage, python


@pytest.mark.parametrize("version", ["v1", "v2", "v3", "v4"])
def test_a_stored_study_opens_whole_and_goes_on_with_todays_kernels(version, tmp_path):
    folder = ROOT / "tests" / "fixtures" / version
    expected = json.loads((folder / "weights.json").read_text())["optuna"]
    storage = open_storage("journal", shutil.copy(folder / "optuna.journal", tmp_path))
    sampler = HackSampler(
        seed=0, constraints_func=lambda t: [t.params["x"] - 0.5], allowed=lambda p: p["x"] < 0.9
    )
    study = optuna.load_study(study_name="test", storage=storage, sampler=sampler)
    assert weight_history(study).iloc[-1].to_dict() == expected
    study.optimize(mixed, 1)
    snapshots = state.load(study.trials[-1], study.trials, Notices()).snapshots
    # The releases had other default kernels, so their results are scored again in one round.
    assert {name: (one.n_scored, one.n_rounds) for name, one in snapshots.items()} == {
        "objective:0": (5, 1),
        "constraint:0": (5, 1),
    }
    for snapshot in snapshots.values():
        assert snapshot.kernel_weights()["stretched"] > 0
        assert snapshot.kernels == tuple(Method().kernels)
        assert snapshot.params[snapshot.kernels.index("stretched")] is not None


def test_a_stored_long_study_goes_on_with_its_run_of_the_evolution_strategy(tmp_path):
    packed = ROOT / "tests" / "fixtures" / "v4" / "long.journal.gz"
    (path := tmp_path / "long.journal").write_bytes(gzip.decompress(packed.read_bytes()))
    storage, sampler = open_storage("journal", path), HackSampler(seed=0)
    study = optuna.load_study(study_name="long", storage=storage, sampler=sampler)
    before = state.strategy_states(study.trials, Notices())["cma_es"]
    study.optimize(bowl, 15)
    after = state.strategy_states(study.trials, Notices())["cma_es"]
    assert after["first_row"] == before["first_row"]
    assert after["gaussian"]["age"] > before["gaussian"]["age"] > 3


GO_ON = """
import json
import pickletools, pickle, sys
studies = pickle.loads(open(sys.argv[1], "rb").read())  # Before any import of ours.
from hack_plugins.core.support import Notices
from hack_plugins.optuna import state, weight_history
from tests.helpers import bowl, mixed
found = {}
for name, study in pickle.loads(pickle.dumps(studies)).items():
    weights = weight_history(study).iloc[-1].to_dict()
    study.optimize(mixed if name == "default" else bowl, 1)
    last = state.newest(study.trials, Notices()).snapshots["objective:0"]
    found[name] = {"weights": weights, "next": study.trials[-1].params}
    found[name] |= {"experts": list(last.kernel_weights()), "n_rounds": last.n_rounds}
print(json.dumps(found))
"""


@pytest.mark.skipif(
    int(optuna.__version__.split(".")[0]) < 5, reason="Optuna 5's pickles need Optuna 5."
)
def test_studies_pickled_by_version_1_open_whole_and_go_on():
    folder = ROOT / "tests" / "fixtures" / "v1"
    expected = json.loads((folder / "pickle.json").read_text())
    found = json.loads(python(GO_ON, folder / "optuna.pickle"))
    assert found.keys() == expected.keys()
    for name, own in expected.items():
        assert found[name]["weights"] == own["weights"]
    assert found["level_set"]["next"] == expected["level_set"]["next"]
    assert found["active_learning"]["next"] == pytest.approx(
        expected["active_learning"]["next"], abs=1e-3
    )
    assert found["default"]["experts"] == [*Method().kernels, *Method().specialists]


@pytest.mark.skipif(
    int(optuna.__version__.split(".")[0]) < 5, reason="Optuna 5's pickles need Optuna 5."
)
def test_a_default_study_that_version_1_pickled_after_its_start_goes_on_as_loaded():
    study = pickle.loads((ROOT / "tests" / "fixtures" / "v1" / "default.pickle").read_bytes())
    assert type(study.sampler._method) is Method
    for one in (copy.deepcopy(study), pickle.loads(pickle.dumps(study)), study):
        one.optimize(bowl, 1)
        assert weight_history(one).index.tolist() == list(range(5, 13))


def test_a_pickled_sampler_names_nothing_of_ours_but_its_public_class():
    sampler = HackSampler(task=LevelSet(1.0), pool=[{"x": 0.5, "kind": "a"}])
    texts = {argument for _, argument, _ in pickletools.genops(pickle.dumps(sampler))}
    assert {text for text in map(str, texts) if "hack_plugins" in text} == {"hack_plugins"}


@pytest.mark.skipif(
    int(optuna.__version__.split(".")[0]) < 5, reason="Optuna 5's pickles need Optuna 5."
)
@pytest.mark.parametrize("version", ["v2", "v3", "v4"])
def test_a_pickled_study_keeps_its_weights_its_pool_and_its_sources(version):
    folder = ROOT / "tests" / "fixtures" / version
    study = pickle.loads((folder / "optuna.pickle").read_bytes())
    assert (
        weight_history(study).iloc[-1].to_dict()
        == json.loads((folder / "weights.json").read_text())["pickle"]
    )
    study.optimize(bowl, 1)
    assert {4 * x for x in study.trials[-1].params.values()} <= set(range(5))
    assert (weight_history(study).iloc[-1].get("related:0", 0) > 0) == (version != "v2")
