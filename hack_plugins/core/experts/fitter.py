"""The experts of one metric during one update: their hyperparameters, and their refits."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.experts.hedge import hedge_weights
from hack_plugins.core.experts.mixture import contending
from hack_plugins.core.experts.schedule import (
    COLD_STEPS,
    DECIMALS,
    TRAILING_PERIOD,
    TRAILING_WEIGHT,
    WARM_STEPS,
    is_early,
    refit_stride,
)
from hack_plugins.core.experts.snapshot import Snapshot
from hack_plugins.core.gp import (
    SHAPES,
    Data,
    GaussianProcess,
    ModelSpec,
    Warp,
    best_fit,
    fit_gp,
    initial_guesses,
)
from hack_plugins.core.history import Observations
from hack_plugins.core.options import Method
from hack_plugins.core.support import Array, Indices, Mask, Notices

# A few hundred observations settle the hyperparameters, and a fit costs their cube.
MAX_FIT_ROWS = 256
# The paper refits to convergence.
THOROUGH_STEPS = 8
# The most experts that are refitted in every round, and the least weight that they need.
MAX_LEADERS = 2
LEADING_WEIGHT = 0.05
# Choosing the warp and restarting an expert each cost about as much as all of a round's refits.
WARP_PERIOD = 3
RESTART_PERIOD = 3
LATE_RESTART_PERIOD = 6
# With few experts, each restarts no more often than it would among six.
MIN_RESTART_CYCLE = 6
# The number of observations that justify one move of the warp's shape in a first fit.
ROWS_PER_WARP_MOVE = 10


def _leading(weights: Array, late: bool) -> Mask:
    """The kernels that are refitted in every round. Fewer are `late` in a study."""
    is_among_first = np.argsort(np.argsort(-weights)) < MAX_LEADERS
    return is_among_first & (contending(weights) if late else weights >= LEADING_WEIGHT)


class EnsembleFitter:
    """Holds the hyperparameters of one list of experts: the kernels, and then the specialists.

    An expert whose fit fails loses its hyperparameters, and is left out until it can be fitted.
    """

    def __init__(self, snapshot: Snapshot, method: Method, notices: Notices) -> None:
        groups = snapshot.groups
        self.method = method
        self.notices = notices
        self.shape = snapshot.warp_shape
        self.n_kernels = len(method.kernels)
        self.names = [*method.kernels, *(groups.names if groups else ())]
        self.params = [*snapshot.params, *(groups.params if groups else ())]
        optimises = method.task is None
        self.specs = [ModelSpec(k, narrows_choices=optimises) for k in method.kernels.values()]
        self.specs += [method.specialists[name].spec for name in self.names[self.n_kernels :]]
        # The GPs that scored a new observation have factorised what a refit and the mixture need.
        self._latest: dict[int, GaussianProcess] = {}

    def stored_in(self, snapshot: Snapshot) -> Snapshot:
        """The snapshot with the present hyperparameters, and no weight on a kernel without any."""
        kernels = tuple(self.params[: self.n_kernels])
        specialists = tuple(self.params[self.n_kernels :])
        weights = snapshot.weights
        if fitted := [m for m, params in enumerate(kernels) if params is not None]:
            weights = np.zeros(self.n_kernels)
            weights[fitted] = hedge_weights(self.method.learning_rate, snapshot.hedge_state, fitted)
        groups = snapshot.groups and replace(snapshot.groups, params=specialists)
        return replace(
            snapshot, params=kernels, warp_shape=self.shape, weights=weights, groups=groups
        )

    @contextmanager
    def _or_leave_out(self, m: int) -> Iterator[None]:
        try:
            yield
        except LinAlgError:
            self.params[m] = None
            self.notices.warn(
                f"The {self.names[m]!r} expert could not be fitted. It is left out until it can be."
            )

    def warp(self, observed: Observations, shape: float | None = None) -> Warp:
        """The kernels' warp. Diverged runs do not set its scale, and count as the worst others."""
        squash = self.method.warp and observed.task.outputs != "scaled"
        diverged = observed.diverged & self.method.warp
        warp = Warp.fit(observed.values[~diverged], observed.task.sign, shape or self.shape, squash)
        return replace(warp, clips=True) if diverged.any() else warp

    def _shared_data(self, observed: Observations) -> Data:
        """The kernels' training data."""
        return Data.of(observed, self.warp(observed))

    def _data(self, m: int, observed: Observations, shared: Data) -> Data:
        """The training data of expert m: the `shared` ones, or a specialist's own."""
        if m < self.n_kernels:
            return shared
        specialist = self.method.specialists[self.names[m]]
        return specialist.data(observed, specialist.warp(observed))

    def kernels(self, data: Sequence[Data | None]) -> dict[int, GaussianProcess]:
        """Every kernel that has hyperparameters, conditioned on its item of the data, if any."""
        gps = {}
        for m, item in enumerate(data):
            if (params := self.params[m]) is not None and item is not None:
                kernel = self.specs[m].kernel
                with self._or_leave_out(m):
                    gps[m] = GaussianProcess(kernel, params, item, reuse=self._latest.get(m))
        self._latest |= gps
        return gps

    def fit_afresh(self, observed: Observations, rng: np.random.Generator) -> None:
        """Fit every expert from its prior, and the kernels under the warp that suits the first."""
        observed = observed.bounded(MAX_FIT_ROWS)
        self.params = [None] * len(self.params)
        self._latest = {}
        self._fit(0, self._shared_data(observed), rng, 0, restart=True)
        # A choice moves to a neighbouring warp at most. A longer history justifies more moves.
        for _ in SHAPES[: 1 + len(observed) // ROWS_PER_WARP_MOVE]:
            self._choose_shape(0, observed)
            self._fit(0, self._shared_data(observed), rng, WARM_STEPS, restart=False)
        shared = self._shared_data(observed)
        for m in range(len(self.params)):
            self._fit(m, self._data(m, observed, shared), rng, COLD_STEPS, restart=False)

    def refit(
        self, observed: Observations, n_new: int, snapshot: Snapshot, rng: np.random.Generator
    ) -> None:
        """Refit the experts that are due in the snapshot's round, which had `n_new` results."""
        is_lazy = not self.method.is_paper
        stride = max(refit_stride(observed) // n_new, 1) if is_lazy else 1
        n_refits, skipped = divmod(snapshot.n_rounds, stride)
        if skipped and all(params is not None for params in self.params):
            return
        late = is_lazy and observed.task.is_sole_objective and not is_early(observed)
        observed = observed.bounded(MAX_FIT_ROWS)
        weights = hedge_weights(self.method.learning_rate, snapshot.hedge_state)
        group_periods = self._group_periods(snapshot)
        periods = group_periods.copy()
        if is_lazy:
            periods[: self.n_kernels][~_leading(weights, late)] *= TRAILING_PERIOD
        due = (n_refits + np.arange(len(periods))) % periods == 0
        old_shape = self.shape
        if n_refits % (WARP_PERIOD * group_periods[0]) == 0:
            self._choose_shape(int(np.argmax(weights)), observed)
        due[: self.n_kernels] |= self.shape != old_shape
        restart_period = (LATE_RESTART_PERIOD if late else RESTART_PERIOD) * group_periods[0]
        restarting = self._restarting(n_refits, restart_period)
        n_steps = WARM_STEPS if is_lazy else THOROUGH_STEPS
        shared = self._shared_data(observed)
        for m, params in enumerate(self.params):
            if due[m] or m == restarting or params is None:
                data = self._data(m, observed, shared)
                self._fit(m, data, rng, n_steps if m < self.n_kernels else 1, m == restarting)
                if data.layout.n_numeric == 1 and (n_refits + m) % TRAILING_PERIOD == 0:
                    self._try_guesses(m, data)

    def _group_periods(self, snapshot: Snapshot) -> Indices:
        """The factor on each expert's periods, which is 1 unless its group trails."""
        weights = np.ones(1) if snapshot.groups is None else snapshot.groups.weights
        weights = np.append(np.full(self.n_kernels, weights[0]), weights[1:])
        return np.where(weights < TRAILING_WEIGHT, TRAILING_PERIOD, 1)

    def _restarting(self, n_refits: int, period: int) -> int | None:
        """The kernel whose turn it is to restart, in case it is stuck at a poor mode."""
        n_restarts, waiting = divmod(n_refits, period)
        m = n_restarts % max(self.n_kernels, MIN_RESTART_CYCLE)
        return None if waiting or m >= self.n_kernels else m

    def _try_guesses(self, m: int, data: Data) -> None:
        """Fit from the kernel's guesses, which are reliable with one numeric parameter."""
        spec = self.specs[m]
        params = self.params[m]
        if params is not None and (guesses := initial_guesses(spec, data)):
            with self._or_leave_out(m):
                fits = [fit_gp(spec, data, 0, start=params)]
                fits += [fit_gp(spec, data, COLD_STEPS, start=guess) for guess in guesses]
                self.params[m] = best_fit(fits).gp.params.round(DECIMALS)

    def _fit(
        self, m: int, data: Data, rng: np.random.Generator, n_steps: int, restart: bool
    ) -> None:
        """Take Newton steps from the present values, and on a `restart` also from the prior."""
        spec = self.specs[m]
        params = self.params[m]
        fits = []
        with self._or_leave_out(m):
            if params is not None:
                fits.append(fit_gp(spec, data, n_steps, start=params, reuse=self._latest.get(m)))
            if restart or params is None:
                # A specialist's prior is narrow, so it needs no random starts.
                fits.append(fit_gp(spec, data, COLD_STEPS, rng=rng if m < self.n_kernels else None))
            self.params[m] = best_fit(fits).gp.params.round(DECIMALS)

    def _choose_shape(self, m: int, observed: Observations) -> None:
        """Pick the warp under which expert m finds the values, in their own units, likeliest."""
        params = self.params[m]
        if params is None or not self.method.warp or observed.task.outputs != "warped":
            return

        def evidence(shape: float) -> float:
            warp = self.warp(observed, shape)
            data = Data.of(observed, warp)
            fit = fit_gp(self.specs[m], data, 1, start=params, reuse=self._latest.get(m))
            return fit.log_posterior + float(warp.log_slope(observed.values).sum())

        # A finer warp than the values' own resolution would only magnify their rounding.
        finest = 2 * self.warp(observed).resolution(observed.values)
        shapes = [shape for shape in SHAPES if shape >= finest]
        at = shapes.index(self.shape) if self.shape in shapes else len(shapes) - 1
        with self._or_leave_out(m):
            self.shape = max(shapes[max(at - 1, 0) : at + 2], key=evidence)
