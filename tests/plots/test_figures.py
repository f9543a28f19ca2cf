import numpy as np
import optuna
import pytest
from ax.api.configs import RangeParameterConfig

from hack_plugins import HackWarning, LevelSet
from hack_plugins import ax as hack_ax
from hack_plugins import optuna as hack
from hack_plugins.plots.style import log_ticks
from tests import ax_helpers
from tests.helpers import bowl, mixed, run, troubled

PLOTS = [
    hack.plot_kernel_weights,
    hack.plot_kernel_losses,
    lambda study: hack.plot_slice(study, "x"),
    lambda study: hack.plot_level_set(study, threshold=0.1),
    hack.plot_variance,
]
CARDS = [
    hack_ax.KernelWeightsPlot(),
    hack_ax.KernelLossesPlot(),
    hack_ax.MixtureSlicePlot("x"),
    hack_ax.LevelSetPlot(threshold=0.1),
    hack_ax.VariancePlot(),
]


def trace(figure, name):
    return next(trace for trace in figure.data if trace.name == name)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Loaded with no sampler at hand."""
    storage = f"sqlite:///{tmp_path_factory.mktemp('plots')}/study.db"
    run(bowl, 20, storage=storage, task=LevelSet(0.1))
    return optuna.load_study(study_name="test", storage=storage)


def test_weights_and_losses_follow_the_stored_history(stored):
    table = hack.weight_history(stored)
    assert table.index.tolist() == list(range(5, 20))
    np.testing.assert_allclose(table.sum(axis=1), 1)
    np.testing.assert_allclose(trace(hack.plot_kernel_weights(stored), "per").y, table["per"])
    leader = table.iloc[-1].idxmax()
    assert trace(hack.plot_kernel_losses(stored), leader).y[-1] == 0
    assert stored.trials[-1].user_attrs["hack:kernel_weights"] == table.iloc[-1].round(3).to_dict()


def test_a_slice_shows_the_function_in_the_users_units(stored):
    figure = hack.plot_slice(stored, "x", at={"y": 0.2})
    line = trace(figure, "Mixture")
    np.testing.assert_allclose(line.y, (line.x - 0.3) ** 2 + 0.16, atol=0.02)
    weights = hack.kernel_weights(stored)
    shown = [trace.name.split()[0] for trace in figure.data[2:-1]]
    assert shown == [name for name, weight in weights.items() if weight > 0.03] != list(weights)
    assert list(trace(figure, "Trials").y) == [trial.value for trial in stored.trials]


def test_a_level_set_shows_the_right_side_and_boundary(stored):
    odds = hack.plot_level_set(stored).data[0]
    truth = (odds.x - 0.3) ** 2 + (odds.y[:, None] - 0.6) ** 2 >= 0.1
    assert ((odds.z > 0.5) == truth).mean() > 0.98
    assert odds.colorbar.ticktext[::2] == ("Surely below 0.1", "Surely above 0.1")
    boundary = trace(hack.plot_level_set(stored, ["x"], at={"y": 0.6}), "Boundary")
    assert boundary.x[-1] == pytest.approx(0.3 + 0.1**0.5, abs=0.01)


def test_the_variance_is_split_as_predict_splits_it(stored):
    figure = hack.plot_variance(stored, ["y"], at={"x": 0.5})
    between = trace(figure, "Between experts")
    expected = hack.predict(stored, [{"x": 0.5, "y": y} for y in between.x])
    np.testing.assert_allclose(between.y, expected.between)
    np.testing.assert_allclose(trace(figure, "Within experts").y, expected.within)


@pytest.fixture(scope="module")
def study():
    return run(mixed, 16)


def test_a_log_scaled_parameter_gets_a_log_axis(study):
    axis = hack.plot_slice(study, "rate").layout.xaxis
    assert (axis.type, axis.ticktext) == ("log", ("0.0001", "0.001", "0.01", "0.1", "1"))
    assert hack.plot_variance(study, ["kind", "rate"]).layout.yaxis2.type == "log"


def test_choices_label_their_axis_and_their_marks_stand_apart(study):
    figure = hack.plot_slice(study, "kind")
    assert figure.layout.xaxis.ticktext == ("a", "b", "c")
    assert len({own.x[0] for own in figure.data}) == len(figure.data)


def test_of_very_many_choices_a_slice_shows_the_tried_ones_best_first():
    names = [f"c{k}" for k in range(200)]
    many = run(lambda trial: int(trial.suggest_categorical("c", names)[1:]), 12)
    figure = hack.plot_slice(many, "c")
    ranked = sorted(many.trials, key=lambda trial: trial.value)
    assert list(figure.layout.xaxis.ticktext) == [trial.params["c"] for trial in ranked]
    finished = trace(figure, "Trials")
    assert np.argsort(finished.x).tolist() == np.argsort(finished.y).tolist()


def test_a_conditional_parameters_slice_holds_its_parent_in_its_branch(study):
    assert "kind = b" in hack.plot_slice(study, "n").layout.title.text


def test_an_unknown_parameter_is_refused_with_the_known_ones(study):
    with pytest.raises(ValueError, match=r"one of .*'rate'.* got 'z'"):
        hack.plot_slice(study, "z")


def test_pruned_and_failed_trials_have_marks_of_their_own():
    study = run(troubled, 25)
    for figure in (hack.plot_slice(study, "x"), hack.plot_variance(study)):
        for name, state in {"Trials": "COMPLETE", "Pruned": "PRUNED", "Failed": "FAIL"}.items():
            expected = [f"Trial {t.number}" for t in study.trials if t.state.name == state]
            assert list(trace(figure, name).text) == expected


@pytest.mark.parametrize(
    ("ends", "labels"),
    [
        ((16, 512), "20 50 100 200 500"),
        ((0.91, 0.99), "0.91 0.99"),
        ((1e-12, 1e4), "1e-12 1e-09 1e-06 0.001 1 1000"),
    ],
)
def test_a_log_axis_has_a_few_round_ticks(ends, labels):
    assert log_ticks(*ends)["ticktext"] == labels.split()


@pytest.mark.parametrize("plot", PLOTS)
@pytest.mark.parametrize("n_trials", [0, 3])
def test_too_few_trials_give_a_message(plot, n_trials):
    with pytest.warns(HackWarning, match="needs 5 finished trials"):
        figure = plot(run(bowl, n_trials))
    assert "needs 5" in figure.layout.annotations[0].text


def test_users_text_stays_text():
    def objective(trial):
        trial.suggest_categorical("<i>$k$", ["<br>", "%{x}"])
        return trial.suggest_float("<b>x</b>", 0, 1)

    study = run(objective, 7)
    assert hack.plot_slice(study, "<b>x</b>").layout.xaxis.title.text == "&lt;b&gt;x&lt;/b&gt;"
    for figure in (hack.plot_slice(study, "<b>x</b>"), hack.plot_level_set(study, threshold=0.5)):
        shown = str(figure.layout.update(template=None).to_plotly_json())
        assert not any(raw in shown for raw in ("<b>", "<i>", "$", "%{"))


def test_ax_cards_hold_the_same_figures():
    client = ax_helpers.new_client()
    ax_helpers.run(client, ax_helpers.bowl, 3)
    assert all("needs 5" in card.subtitle for card in client.compute_analyses(CARDS, display=False))
    ax_helpers.run(client, ax_helpers.bowl, 9)
    cards = client.compute_analyses(CARDS, display=False)
    assert [len(cards[k].get_figure().data) for k in (0, 1, 3, 4)] == [6, 6, 3, 4]
    assert not any("loss" in card.get_figure().layout.title.text for card in cards)
    assert cards[0].df.set_index("trial").equals(hack_ax.weight_history(client))


def test_an_ax_cards_names_stay_text():
    client = ax_helpers.new_client([RangeParameterConfig("<b>x</b>", (0, 1), "float")])
    ax_helpers.run(client, lambda p: {"loss": p["<b>x</b>"], "<i>t</i>": 1 - p["<b>x</b>"]}, 6)
    (card,) = client.compute_analyses(
        [hack_ax.MixtureSlicePlot("<b>x</b>", metric="<i>t</i>")], display=False
    )
    assert card.title == "Mixture slice for &lt;i&gt;t&lt;/i&gt;"
    assert card.get_figure().layout.xaxis.title.text == "&lt;b&gt;x&lt;/b&gt;"
