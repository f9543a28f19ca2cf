import ast
import re
from html.parser import HTMLParser

import numpy as np
import optuna
import pytest
from ax.api.configs import ChoiceParameterConfig

from hack_plugins import ActiveLearning, HackSampler, LevelSet
from hack_plugins import ax as hack_ax
from hack_plugins.optuna import best_trial, report
from hack_plugins.plots.importances import Importances
from hack_plugins.plots.page import rounded, shown_within
from tests import ax_helpers
from tests.helpers import bowl, mixed, run, troubled

NASTY = '</script><img src=x onerror="1">'


class Parsed(HTMLParser):
    """The words that a reader sees, the tags, and the figures' scripts."""

    def __init__(self, path):
        super().__init__()
        self.words, self.tags, self.scripts = "", [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        if self.lasttag == "script":
            self.scripts.append(data)
        else:
            self.words += f"{data}|"


def test_a_report_says_what_the_study_found(tmp_path):
    study = run(troubled, 40)
    page = Parsed(report(study, tmp_path / "report.html", tolerance=0.5))
    assert f"Trial|{best_trial(study).number}|" in page.words
    edge = min(trial.params["y"] for trial in study.trials if trial.state.name == "FAIL")
    assert f"With y ≥ {edge:.4g}, 100% of the trials failed. Elsewhere, 0%" in page.words
    for words in ("pruned", "95% interval", "The experts' weights", "by 0.5 or", "Learning curves"):
        assert words in page.words
    assert not any({"src", "href"} & attrs.keys() for _, attrs in page.tags)


def test_the_summary_has_the_setting_ready_to_copy_and_the_best_observed_value(tmp_path):
    study = run(mixed, 20)
    words = Parsed(report(study, tmp_path / "report.html")).words
    assert ast.literal_eval(re.search(r"trial \d+:\|(.*?)\|", words)[1]) == best_trial(study).params
    typical = np.median([trial.value for trial in study.trials[:10]])
    shown = float(re.search(r"The best observed objective is (\S+),", words)[1])
    assert shown == pytest.approx(study.best_value, abs=0.05 * typical)
    gain = float(re.search(r"to be better by (\S+)\.\|", words)[1])
    assert gain == pytest.approx(typical - study.best_value, rel=0.1)


@pytest.mark.parametrize("n_objectives", [2, 3])
def test_the_pareto_front_is_optunas(n_objectives, tmp_path):
    study = run(
        lambda t: (bowl(t), t.params["x"], t.params["y"])[:n_objectives],
        12,
        directions=["minimize", "maximize", "minimize"][:n_objectives],
        constraints_func=lambda t: [t.params["x"] - 0.8],
    )
    words = Parsed(report(study, tmp_path / "report.html")).words
    table = words.split("|x|y|")[1].split("|Progress")[0].split("|")
    assert {*map(int, table[:: 3 + n_objectives])} == {t.number for t in study.best_trials}


def test_it_says_when_more_trials_are_unlikely_to_pay(tmp_path):
    study = run(bowl, 12)
    assert "may still improve" in Parsed(report(study, tmp_path / "a.html", tolerance=0.01)).words
    study.optimize(bowl, 26)
    assert (
        "are unlikely to improve"
        in Parsed(report(study, tmp_path / "a.html", tolerance=0.01)).words
    )


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (lambda: run(bowl, 0), "needs 5 finished trials"),
        (lambda: run(bowl, 3), "needs 5 finished trials"),
        (lambda: run(lambda t: 0 * bowl(t), 7), "No trial has failed"),
        (lambda: run(bowl, 7), "do not show yet how much noise"),
        (lambda: run(bowl, 7, task=LevelSet(0.1)), "Which parameters matter"),
        (lambda: run(bowl, 7, task=ActiveLearning()), "Which parameters matter"),
        (lambda: run(bowl, 7, constraints_func=lambda _: [1]), "No feasible trial"),
    ],
)
def test_any_study_gets_a_report(study, words, tmp_path):
    assert words in Parsed(report(study(), str(tmp_path / "report.html"))).words


def assert_it_stays_text(page):
    assert NASTY in page.words
    assert "img" not in [tag for tag, _ in page.tags]
    assert not any(raw in script for script in page.scripts[1:] for raw in ("<img", "u003cimg"))


def test_users_text_stays_text_in_optuna(tmp_path):
    study = optuna.create_study(sampler=HackSampler(seed=0), study_name=NASTY)
    study.set_metric_names([NASTY])
    study.optimize(lambda t: bowl(t) + len(t.suggest_categorical(NASTY, [NASTY, ""])), 8)
    assert_it_stays_text(Parsed(report(study, tmp_path / "report.html")))


def test_ax_gets_the_same_report(tmp_path):
    space = [*ax_helpers.SQUARE, ChoiceParameterConfig("kind", [NASTY, "b"], "str", False)]
    client = ax_helpers.new_client(space)
    ax_helpers.run(client, lambda p: {"loss": p["x"] + (p["kind"] == "b")}, 8)
    page = Parsed(hack_ax.report(client, tmp_path / "report.html"))
    assert "8 trials: 8 finished." in page.words
    assert_it_stays_text(page)


def test_a_tolerance_is_told_as_given_where_the_objective_has_a_factor(tmp_path):
    client = ax_helpers.new_client(objective="-4 * loss")
    ax_helpers.attach(client, ax_helpers.bowl, 8)
    words = Parsed(hack_ax.report(client, tmp_path / "report.html", tolerance=0.2)).words
    assert "by 0.2 or more." in words
    assert "less than 0.2 in" in hack_ax.StopWhenConverged(0.2).verdict(client).reason


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [
        (0.0503856, 0.004, "0.050"),
        (0.4309, 0.0015, "0.4309"),
        (11234.5, 270, "11200"),
        (1.5, 0, "1.5"),
    ],
)
def test_a_figure_is_rounded_to_what_its_noise_supports(value, error, expected):
    assert rounded(value, error) == expected


def test_an_interval_is_rounded_outwards():
    assert shown_within(0.418159, 0.43288) == "0.418 to 0.433"
    assert shown_within(1.234e-12, 5.1e-12) == "1.2e-12 to 5.1e-12"


@pytest.mark.parametrize(
    ("other", "words"), [(0.0, "x most likely matters most"), (1.0, "do not show yet")]
)
def test_the_most_important_parameter_is_named_only_if_the_draws_agree(other, words):
    shares = np.array([[0.9, 0.1], [0.6, 0.4], [0.6 - 0.3 * other, 0.4 + 0.3 * other]])
    importances = Importances(["x", "y"], np.full(3, 1 / 3), shares)
    assert words in importances.in_words()
    assert all(importances.figure().data[0].error_x.array > 0)


def test_progress_is_also_shown_against_the_cost(tmp_path):
    def objective(trial):
        trial.set_user_attr("hours", 2.0)
        return bowl(trial)

    page = report(run(objective, 7, cost="hours"), tmp_path / "page.html").read_text()
    assert "hours of the trials so far" in page
    assert "Training time of the trials" in report(run(bowl, 7), tmp_path / "page.html").read_text()
