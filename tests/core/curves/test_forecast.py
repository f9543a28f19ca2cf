import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hack_plugins.core.history import Goal, History, Optimization, Status, Trial
from hack_plugins.core.space import Domain, Parameter, Range

GOAL = Goal({"loss": Optimization(maximize=False)})
DOMAIN = Domain({"x": Parameter.of("x", Range(0.0, 1.0))}, stated=True)
NUMBERS = st.floats(-10, 10) | st.sampled_from([0.0, 1.0, 1e300, np.nan, np.inf, -np.inf])
RUNS = st.tuples(
    st.sampled_from([Status.COMPLETE, Status.STOPPED, Status.RUNNING]),
    st.dictionaries(st.integers(0, 6), NUMBERS),
    NUMBERS,
)


def history_of(runs):
    trials = [
        Trial(
            i,
            status,
            {"x": i * 0.618 % 1},
            values={"loss": value} if status is Status.COMPLETE else {},
            curves={"loss": curve},
        )
        for i, (status, curve, value) in enumerate(runs)
    ]
    return History(trials, GOAL, DOMAIN)


@given(st.lists(RUNS, min_size=1, max_size=14))
def test_any_curves_give_finite_rows_and_no_record_that_was_never_seen(runs):
    history = history_of(runs)
    observed = history.observations("loss")
    assert np.isfinite([observed.values, observed.extra_noise]).all()
    assert (observed.extra_noise >= 0).all()
    assert np.isfinite(np.concatenate(history.running_forecasts("loss")[1:])).all()
    assert observed.rows.tolist() == np.flatnonzero(history.has_result).tolist()
    if (finished := ~history.stopped[observed.rows]).any():
        assert observed.values.min() == observed.values[finished].min()


def correlated(r, n, seed):
    """Curves of two points, whose first has this correlation with the last."""
    early, rest = np.random.default_rng(seed).standard_normal((2, n))
    finals = r * early + np.sqrt(1 - r**2) * rest
    return [(Status.COMPLETE, {1: x, 2: y}, y) for x, y in zip(early, finals, strict=True)]


def test_a_forecast_has_less_noise_the_better_its_report_predicts_the_end():
    def noise(r, seed):
        history = history_of([*correlated(r, 200, seed), (Status.STOPPED, {1: 0.0}, None)])
        return history.observations("loss").extra_noise[200:].sum() or np.inf

    fair, good = (np.median([noise(r, seed) for seed in range(9)]) for r in (0.7, 0.95))
    assert fair > 3 * good
    assert 0.5 < fair / (1 / 0.7**2 - 1) < 5
