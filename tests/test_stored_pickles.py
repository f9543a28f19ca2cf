"""Pickled models, Ax clients and results of earlier releases. Never regenerate a fixture."""

import gc
import gzip
import json
import pickle

import numpy as np
import pytest
import torch

from hack_plugins import LevelSet, _migrations
from hack_plugins.ax import kernel_weights
from hack_plugins.botorch import fit_mixture
from tests.ax_helpers import bowl, inner_names, mixed, run
from tests.helpers import ROOT, python

VERSIONS = ["v3", "v4"]


@pytest.fixture(params=VERSIONS)
def folder(request):
    return ROOT / "tests" / "fixtures" / request.param


@pytest.fixture
def expected(folder):
    return json.loads((folder / "pickles.json").read_text())


def load(path):
    if path.suffix == ".pt":
        return torch.load(path, weights_only=False)
    content = path.read_bytes()
    return pickle.loads(gzip.decompress(content) if path.suffix == ".gz" else content)


def tensor(values):
    return torch.tensor(values, dtype=torch.double)


@pytest.mark.parametrize("name", ["model.pickle", "model.pt", "level.pickle"])
def test_a_stored_model_has_its_weights_and_its_posterior(name, folder, expected):
    model = load(folder / name)
    # `model.pt` holds a `PiecewisePolynomialKernel`, whose formula GPyTorch corrected in 1.16.
    tolerance = 2e-2 if name == "model.pt" else 1e-6
    for one in (model, pickle.loads(pickle.dumps(model))):
        posterior = one.posterior(tensor(expected["queries"]))
        assert one.kernel_weights() == expected[name]["weights"]
        np.testing.assert_allclose(posterior.mean, expected[name]["mean"], rtol=tolerance)
        np.testing.assert_allclose(posterior.variance, expected[name]["variance"], 10 * tolerance)
        assert posterior.rsample().isfinite().all()


def test_a_stored_model_carries_its_weights_into_a_fit_with_its_kernels(folder, expected):
    stored = expected["model.pickle"]["next"]
    data = tensor(expected["X"]), tensor(expected["Y"])[:, :1]
    options = {"bounds": tensor([[0, 0, 0], [1, 1, 2]]), "cat_dims": [2], "maximize": False}
    previous = load(folder / "model.pickle")
    model = fit_mixture(*data, **options, kernels=list(stored), previous=previous)
    assert model.kernel_weights() == pytest.approx(stored, abs=1e-6)
    assert model.snapshots[0].n_rounds == 2
    # Beside other kernels, the weights are replayed.
    assert (
        fit_mixture(*data, **options, previous=previous).snapshots[0].n_scored
        == model.snapshots[0].n_scored
    )


def test_a_stored_acquisition_function_gives_the_same_values(folder, expected):
    values = load(folder / "variance.pickle")(tensor(expected["queries"])[:, None])
    np.testing.assert_allclose(values, expected["variance.pickle"], rtol=1e-5)


def with_size(p):
    return mixed(p | {"step": 0}) | {"size_mb": p["x"] + p["size"]}


def own_shares(weights):
    """The study's own experts' weights among themselves. A source's is not stored, but computed."""
    own = {name: weight for name, weight in weights.items() if not name.startswith("related:")}
    return {name: weight / sum(own.values()) for name, weight in own.items()}


@pytest.mark.parametrize("name", ["mixed", "pool", "level_set", "starting", "stock"])
def test_a_pickled_client_has_the_same_weights_predicts_alike_and_goes_on(name, folder, expected):
    client, stored = load(folder / "clients.pickle.gz")[name], expected["clients"][name]
    for one in (pickle.loads(pickle.dumps(client)), client):
        if "points" in stored:
            weights = kernel_weights(one)
            if "matern52" in stored["weights"].keys() - weights.keys():
                # The releases' default kernels have been replaced, and the weights replayed.
                assert sum(weights.values()) == pytest.approx(1) and "per" in weights
            else:
                assert weights.keys() == stored["weights"].keys()
                assert own_shares(weights) == pytest.approx(own_shares(stored["weights"]), abs=1e-5)
            # The releases' predictions did not average over hyperparameters, so the two are
            # different estimates, each with its error.
            found = one.predict(stored["points"])
            assert found == client.predict(stored["points"])
            for now, then in zip(found, stored["predicted"], strict=True):
                assert now.keys() == then.keys()
                assert all(
                    abs(now[k][0] - then[k][0]) < 2 * np.hypot(now[k][1], then[k][1]) for k in then
                )
        (point,) = run(one, with_size if name == "mixed" else bowl, 1)
        assert name != "pool" or {4 * x for x in point.values()} <= set(range(5))
        assert len(one.summarize()) == stored["n_trials"] + 1


def test_pickled_results_and_stopping_rules_open_whole(folder, expected):
    found = load(folder / "results.pickle")
    assert found["verdict"].reason == expected["results"]["reason"]
    assert found["prediction"].mean.tolist() == expected["results"]["mean"]
    assert found["stop"].tolerance == found["ax_stop"].tolerance == 0.01
    assert (found["task"], found["card"].param) == (LevelSet(0.5), "x")


def test_a_new_pickle_names_nothing_in_the_core(folder, expected):
    things = {path.name: load(path) for path in folder.glob("*.p[it]*") if path.suffix != ".json"}
    assert len(things) >= 7
    for name, client in things["clients.pickle.gz"].items():
        run(client, with_size if name == "mixed" else bowl, 1)
        if points := expected["clients"][name].get("points"):
            client.predict(points)
    assert {name: inner_names(thing) for name, thing in things.items()} == {
        k: set() for k in things
    }


def test_no_loaded_object_keeps_the_class_that_migrated_it():
    """A copy of such an object would be migrated again."""
    migrating = set()
    for classes in _migrations._CLASSES.values():
        migrating |= {cls for cls in classes.values() if cls.__module__ == _migrations.__name__}
    fixtures = ROOT / "tests" / "fixtures"
    paths = [path for path in fixtures.glob("v[123]/*.p[it]*") if path.suffix != ".json"]
    loaded = list(map(load, paths))
    assert loaded and len(migrating) >= 5
    assert not [one for one in gc.get_objects() if type(one) in migrating]


def test_a_stand_in_for_an_old_module_never_hides_a_real_one(tmp_path):
    (tmp_path / "tasks.py").write_text("REAL = True")
    code = f"""
import hack_plugins.core
hack_plugins.core.__path__.append({str(tmp_path)!r})
from hack_plugins.core.tasks import REAL
print(REAL)
"""
    assert python(code).strip() == "True"
