"""The experts of one metric during one step: their hyperparameters, forecasts and refits."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.experts import SHAPES, Data, Expert, Fit, Warp
from hack_plugins.core.history import Observations, is_sole_objective
from hack_plugins.core.mixture.method import Method
from hack_plugins.core.mixture.mixture import contending
from hack_plugins.core.support import Array, Indices, Notices

# A few hundred rows settle the hyperparameters, and a fit costs their cube.
MAX_FIT_ROWS = 256
# Newton steps from nothing, and from last round's values.
COLD_STEPS = 12
WARM_STEPS = 2
# The paper refits to convergence.
THOROUGH_STEPS = 8
# A few leaders are refitted every round, and the others every few. All are scored in each.
MAX_LEADERS = 2
LEADING_WEIGHT = 0.05
TRAILING_PERIOD = 4
# Choosing the warp and restarting an expert each cost about as much as all of a round's refits.
WARP_PERIOD = 3
RESTART_PERIOD, GROWN_RESTART_PERIOD = 3, 6
# With few experts, each restarts no more often than it would among six.
MIN_RESTART_CYCLE = 6
# One more row changes a fit less and less: every period stretches by one per this many rows.
ROWS_PER_STRIDE = 120
# Beyond this many rows a history is long, and every period stretches by the second number.
LONG, LONG_STRIDE = 200, 8
# Beyond this many rows, one that is not among the best few hardly moves a fit: periods double.
SETTLED, TOP_ROWS = 64, 5
# Up to this many rows a study is young, and is kept from polishing the first good place it meets.
YOUNG = 64
# In a long history, a single new row is forecast from this many around it.
NEARBY_ROWS = 100
# A first fit may move the warp one notch per this many rows. Few rows cannot justify more.
ROWS_PER_WARP_MOVE = 10
# Keeps a snapshot short. The experts use the rounded values, so a resumed run is the same.
DECIMALS = 5


def is_young(observations: Observations) -> bool:
    """Whether they are of a sole objective, and so few that a fit is too sure of itself."""
    return is_sole_objective(observations.task) and len(observations) <= YOUNG


def stride(observations: Observations) -> int:
    """The rounds from one refit to the next, after the last of these rows."""
    n = len(observations)
    rounds = LONG_STRIDE if n > LONG else 1 + n // ROWS_PER_STRIDE
    if n <= SETTLED or (remoteness := observations.task.remoteness(observations.values)) is None:
        return rounds
    return rounds if (remoteness < remoteness[-1]).sum() < TOP_ROWS else 2 * rounds


def evidence_rows(seen: Observations, fresh: Observations, thrifty: bool = True) -> Indices:
    """Those of the rows `seen` from which the `fresh` ones are forecast."""
    if thrifty and len(seen) > LONG and len(fresh) == 1:
        return seen.around(fresh.features[0], NEARBY_ROWS)
    return seen.subset(LONG)


class Panel:
    """Holds hyperparameters by kernel. An expert that fails loses its own, and sits out."""

    def __init__(
        self, method: Method, params: Sequence[Array | None], shape: float, notices: Notices
    ) -> None:
        self.method, self.params, self.shape, self.notices = method, list(params), shape, notices
        self.names, self.kernels = list(method.kernels), list(method.kernels.values())
        # The experts that scored a new row have factorised what a refit and the mixture need.
        self._latest: dict[int, Expert] = {}

    @contextmanager
    def _or_sit_out(self, m: int) -> Iterator[None]:
        try:
            yield
        except LinAlgError:
            self.params[m] = None
            self.notices.warn(
                f"The {self.names[m]!r} expert could not be fitted. It sits out until it can be."
            )

    def warp(self, observations: Observations, shape: float | None = None) -> Warp:
        task = observations.task
        squash = self.method.warp and task.outputs != "scaled"
        return Warp.fit(observations.values, task.sign, shape or self.shape, squash)

    def experts(self, data: Sequence[Data | None]) -> dict[int, Expert]:
        """Every expert that has hyperparameters, conditioned on its item of the data, if any."""
        experts = {}
        for m, params in enumerate(self.params):
            if params is not None and (own := data[m]) is not None:
                with self._or_sit_out(m):
                    experts[m] = Expert(self.kernels[m], params, own, None, self._latest.get(m))
        self._latest |= experts
        return experts

    def fit_afresh(self, observations: Observations, rng: np.random.Generator) -> None:
        """Fit every expert from nothing, under the warp that suits the first."""
        observations = observations.bounded(MAX_FIT_ROWS)
        self.params, self._latest = [None] * len(self.params), {}
        self._fit(0, Data.of(observations, self.warp(observations)), rng, 0, restart=True)
        # A choice moves to a neighbouring warp at most. A longer history justifies more moves.
        for _ in SHAPES[: 1 + len(observations) // ROWS_PER_WARP_MOVE]:
            self._choose_shape(0, observations)
            self._fit(
                0, Data.of(observations, self.warp(observations)), rng, WARM_STEPS, restart=False
            )
        data = Data.of(observations, self.warp(observations))
        for m in range(len(self.params)):
            self._fit(m, data, rng, COLD_STEPS, restart=m > 0)

    def refit(
        self,
        observations: Observations,
        weights: Array,
        round_: int,
        rng: np.random.Generator,
        resting: bool,
    ) -> None:
        """Refit the experts whose turn it is, starting from their present hyperparameters.

        Turns come less often while the kernels are `resting`, with the weight on a specialist.
        """
        thrifty, n_experts = self.method.preset.thrifty, len(self.params)
        rounds = stride(observations) if thrifty else 1
        turn, skipped = divmod(round_, max(rounds, TRAILING_PERIOD) if resting else rounds)
        if skipped and all(params is not None for params in self.params):
            return
        grown = thrifty and is_sole_objective(observations.task) and not is_young(observations)
        observations = observations.bounded(MAX_FIT_ROWS)
        before = self.shape
        if turn % WARP_PERIOD == 0:
            self._choose_shape(int(np.argmax(weights)), observations)
        data = Data.of(observations, self.warp(observations))
        # One expert at a time also starts afresh, in case it is stuck on a poor peak.
        restarts, waiting = divmod(turn, GROWN_RESTART_PERIOD if grown else RESTART_PERIOD)
        cycle, leaders = max(n_experts, MIN_RESTART_CYCLE), np.argsort(-weights)[:MAX_LEADERS]
        heard = contending(weights) if grown else weights >= LEADING_WEIGHT
        for m in range(n_experts):
            restart = self.params[m] is None or (not waiting and restarts % cycle == m)
            leads = m in leaders and heard[m]
            its_turn = (turn + m) % TRAILING_PERIOD == 0
            if leads or its_turn or restart or self.shape != before or not thrifty:
                self._fit(m, data, rng, WARM_STEPS if thrifty else THOROUGH_STEPS, restart)
            if its_turn and data.layout.n_numeric == 1:
                self._reconsider(m, data)

    def _reconsider(self, m: int, data: Data) -> None:
        """Along a single number a kernel's guesses are reliable, and need not await a restart."""
        if (params := self.params[m]) is not None:
            with self._or_sit_out(m):
                fit = Fit(self.kernels[m], data)
                if found := fit.second_opinions(COLD_STEPS):
                    best = max([fit.at(params), *found], key=fit.log_density)
                    self.params[m] = best.params.round(DECIMALS)

    def _fit(
        self, m: int, data: Data, rng: np.random.Generator, n_steps: int, restart: bool
    ) -> None:
        with self._or_sit_out(m):
            fit, params = Fit(self.kernels[m], data), self.params[m]
            found = (
                [] if params is None else [fit.climb(fit.at(params, self._latest.get(m)), n_steps)]
            )
            if restart or not found:
                found.append(fit.restart(rng, COLD_STEPS))
            self.params[m] = max(found, key=fit.log_density).params.round(DECIMALS)

    def _choose_shape(self, m: int, observations: Observations) -> None:
        """Pick the warp under which expert m finds the values, in their own units, likeliest."""
        params = self.params[m]
        if params is None or not self.method.warp or observations.task.outputs != "warped":
            return

        def evidence(shape: float) -> float:
            warp = self.warp(observations, shape)
            fit = Fit(self.kernels[m], Data.of(observations, warp))
            expert = fit.climb(fit.at(params, self._latest.get(m)), 1)
            return fit.log_density(expert) + float(warp.log_slope(observations.values).sum())

        # A finer warp than the values' own resolution would only magnify their rounding.
        finest = 2 * self.warp(observations).resolution(observations.values)
        known = SHAPES[:-1] if is_young(observations) else SHAPES
        shapes = [shape for shape in known if shape >= finest]
        at = shapes.index(self.shape) if self.shape in shapes else len(shapes) - 1
        with self._or_sit_out(m):
            self.shape = max(shapes[max(at - 1, 0) : at + 2], key=evidence)
