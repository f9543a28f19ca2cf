"""HackSampler in the places where users look for samplers."""

import re
import runpy

import optuna
import optunahub
import pytest

import hack_plugins
from tests.helpers import ROOT, python

HUB = ROOT / "hub" / "package"


@pytest.mark.filterwarnings("ignore:'pin_memory' argument is set")
def test_the_guides_searches_each_reach_the_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    studies, names = [], {}
    start = optuna.Study.__init__

    def remembered(study, *args, **kwargs):
        start(study, *args, **kwargs)
        studies.append(study)

    monkeypatch.setattr(optuna.Study, "__init__", remembered)
    page = (ROOT / "docs" / "frameworks.md").read_text()
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    modelled = [sum("hack:kernel_weights" in t.user_attrs for t in s.trials) for s in studies]
    assert [n for n in modelled if n] == [12 - 5, 7 - 5, 20 - 5]
    assert names["search"].best_score_ > 0.97
    assert 1e-4 <= names["best"].hyperparameters["learning_rate"] <= 0.3


def test_hydras_sweeper_takes_the_sampler(tmp_path):
    page = (ROOT / "docs" / "frameworks.md").read_text()
    for name, text in re.findall(r'```\w+ title="(.*?)"\n(.*?)```', page, re.DOTALL):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    printed = python(tmp_path / "train.py", "--multirun", cwd=tmp_path)
    assert "Sampler: HackSampler" in printed
    assert float(re.search(r"Best value: (\S+)", printed)[1]) < 0.01


def run_hub_example(kind, monkeypatch):
    def load(package):
        return optunahub.load_local_module(package, registry_root=str(HUB))

    monkeypatch.setattr(optunahub, "load_module", load)
    return runpy.run_path(str(HUB / f"{kind}s" / "hack" / "example.py"))["study"]


def test_the_optunahub_samplers_example_finds_the_optimum(monkeypatch):
    study = run_hub_example("sampler", monkeypatch)
    assert isinstance(study.sampler, hack_plugins.HackSampler)
    assert study.best_value == pytest.approx(0, abs=0.05)


def test_the_optunahub_pruners_example_stops_trials(monkeypatch):
    study = run_hub_example("pruner", monkeypatch)
    assert any("hack:pruned" in trial.user_attrs for trial in study.trials)


@pytest.mark.parametrize("kind", ["sampler", "pruner"])
def test_an_optunahub_package_has_the_registrys_front_matter(kind):
    front = (HUB / f"{kind}s" / "hack" / "README.md").read_text().split("---\n")[1]
    fields = dict(line.split(": ", 1) for line in front.splitlines())
    assert list(fields) == ["author", "title", "description", "tags", "optuna_versions", "license"]
    assert fields["tags"].startswith(f"[{kind},")
