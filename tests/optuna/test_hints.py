import numpy as np
import pytest

from hack_plugins import HackSampler, HackWarning
from tests.helpers import bowl, column, mixed, run


def wide_bowl(trial):
    return -np.exp(-6 * sum((trial.suggest_float(f"x{j}", 0, 1) - 0.8) ** 2 for j in range(6))) + 1


def test_the_first_trial_has_the_hints_and_no_later_one_is_held_to_them():
    study = run(mixed, 8, hints={"rate": 3e-4, "kind": "b", "n": np.int64(2)})
    assert study.trials[0].params.items() >= {"rate": 3e-4, "kind": "b", "n": 2}.items()
    assert np.sum(column(study, "rate") == 3e-4) == 1


def test_a_hint_in_another_branch_waits_for_it():
    study = run(mixed, 20, hints={"kind": "a", "n": 7})
    assert (study.trials[0].params["kind"], column(study, "n")[0]) == ("a", 7)


def test_hints_that_come_with_a_resume_are_used_at_once():
    study = run(bowl, 8)
    study.sampler = HackSampler(seed=0, hints={"x": 0.123})
    study.optimize(bowl, 2)
    assert (column(study, "x")[8:] == 0.123).tolist() == [True, False]


def test_good_hints_help_and_bad_ones_fade():
    def best(n_trials, hint):
        hints = hint and {f"x{j}": hint for j in range(6)}
        return np.median(
            [run(wide_bowl, n_trials, seed, hints=hints).best_value for seed in (0, 1, 2)]
        )

    assert best(6, 0.72) < 0.5 * best(6, None)
    assert run(bowl, 22, hints={"x": 1.0, "y": 0.0}).best_value < 1e-4


def test_a_pool_starts_at_the_row_nearest_to_the_hints():
    pool = [{"x": i / 10, "y": j / 10} for i in range(11) for j in range(11)]
    study = run(bowl, 1, pool=pool, hints={"x": 0.72, "y": 0.19})
    assert study.trials[0].params == {"x": 0.7, "y": 0.2}


@pytest.mark.parametrize(
    ("hints", "message"),
    [
        ({"x": 2}, "hint 2 for 'x' is outside"),
        ({"x": "high"}, "hint 'high' for 'x' is outside"),
        ({"rate": 0}, "hint 0 for 'rate' is outside"),
        ({"kind": "d"}, "hint 'd' for 'kind' is outside"),
        ({"Rat": 0.1}, "'Rat'.*Did you mean 'rate'"),
    ],
)
def test_a_hint_that_cannot_be_used_gets_one_message(hints, message):
    with pytest.warns(HackWarning, match=message) as caught:
        run(mixed, 9, hints=hints)
    assert len(caught) == 1


def test_a_hinted_setting_that_allowed_forbids_is_not_tried():
    with pytest.warns(HackWarning, match="violates `allowed`"):
        study = run(bowl, 8, hints={"x": 0.9}, allowed=lambda p: p["x"] < 0.5)
    assert column(study, "x").max() < 0.5


@pytest.mark.parametrize("hints", [[("x", 1)], {"x": np.ones(2)}, {"x": np.nan}])
def test_hints_of_another_form_are_refused(hints):
    with pytest.raises((TypeError, ValueError), match="hints must be a dict"):
        HackSampler(hints=hints)
