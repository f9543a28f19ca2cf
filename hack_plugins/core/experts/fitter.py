"""The kernel experts of one metric during one update: their hyperparameters, and their refits."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.experts.mixture import contending
from hack_plugins.core.experts.schedule import (
    COLD_STEPS,
    DECIMALS,
    TRAILING_PERIOD,
    WARM_STEPS,
    is_early,
    refit_stride,
)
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
from hack_plugins.core.support import Array, Notices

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


class EnsembleFitter:
    """Holds hyperparameters by kernel. An expert that fails loses its own, and is left out."""

    def __init__(
        self, method: Method, params: Sequence[Array | None], shape: float, notices: Notices
    ) -> None:
        self.method = method
        self.params = list(params)
        self.shape = shape
        self.notices = notices
        self.names = list(method.kernels)
        optimises = method.task is None
        self.specs = [
            ModelSpec(kernel, narrows_choices=optimises) for kernel in method.kernels.values()
        ]
        # The GPs that scored a new observation have factorised what a refit and the mixture need.
        self._latest: dict[int, GaussianProcess] = {}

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
        """Diverged runs do not set the scale, and count as the worst of the others."""
        squash = self.method.warp and observed.task.outputs != "scaled"
        diverged = observed.diverged & self.method.warp
        warp = Warp.fit(observed.values[~diverged], observed.task.sign, shape or self.shape, squash)
        return replace(warp, clips=True) if diverged.any() else warp

    def _data(self, observed: Observations) -> Data:
        return Data.of(observed, self.warp(observed))

    def experts(self, data: Sequence[Data | None]) -> dict[int, GaussianProcess]:
        """Every expert that has hyperparameters, conditioned on its item of the data, if any."""
        experts = {}
        for m, (spec, params, item) in enumerate(zip(self.specs, self.params, data, strict=True)):
            if params is not None and item is not None:
                with self._or_leave_out(m):
                    experts[m] = GaussianProcess(
                        spec.kernel, params, item, None, self._latest.get(m)
                    )
        self._latest |= experts
        return experts

    def fit_afresh(self, observed: Observations, rng: np.random.Generator) -> None:
        """Fit every expert from its prior, under the warp that suits the first."""
        observed = observed.bounded(MAX_FIT_ROWS)
        self.params = [None] * len(self.params)
        self._latest = {}
        self._fit(0, self._data(observed), rng, 0, restart=True)
        # A choice moves to a neighbouring warp at most. A longer history justifies more moves.
        for _ in SHAPES[: 1 + len(observed) // ROWS_PER_WARP_MOVE]:
            self._choose_shape(0, observed)
            self._fit(0, self._data(observed), rng, WARM_STEPS, restart=False)
        data = self._data(observed)
        for m in range(len(self.params)):
            self._fit(m, data, rng, COLD_STEPS, restart=m > 0)

    def refit(
        self,
        observed: Observations,
        weights: Array,
        round_: int,
        rng: np.random.Generator,
        trailing: bool,
    ) -> None:
        """Refit the experts that are due, starting from their present hyperparameters.

        They are due less often while the kernels are `trailing` the specialists.
        """
        n_experts = len(self.params)
        is_lazy = not self.method.is_paper
        stride = refit_stride(observed) if is_lazy else 1
        n_refits, skipped = divmod(round_, max(stride, TRAILING_PERIOD) if trailing else stride)
        if skipped and all(params is not None for params in self.params):
            return
        late = is_lazy and observed.task.is_sole_objective and not is_early(observed)
        observed = observed.bounded(MAX_FIT_ROWS)
        old_shape = self.shape
        if n_refits % WARP_PERIOD == 0:
            self._choose_shape(int(np.argmax(weights)), observed)
        data = self._data(observed)
        # One expert at a time also restarts, in case it is stuck at a poor mode.
        n_restarts, waiting = divmod(n_refits, LATE_RESTART_PERIOD if late else RESTART_PERIOD)
        cycle = max(n_experts, MIN_RESTART_CYCLE)
        leaders = np.argsort(-weights)[:MAX_LEADERS]
        counts = contending(weights) if late else weights >= LEADING_WEIGHT
        for m in range(n_experts):
            restart = self.params[m] is None or (not waiting and n_restarts % cycle == m)
            leads = m in leaders and counts[m]
            due = (n_refits + m) % TRAILING_PERIOD == 0
            if leads or due or restart or self.shape != old_shape or not is_lazy:
                self._fit(m, data, rng, WARM_STEPS if is_lazy else THOROUGH_STEPS, restart)
            if due and data.layout.n_numeric == 1:
                self._try_guesses(m, data)

    def _try_guesses(self, m: int, data: Data) -> None:
        """With one numeric parameter a kernel's guesses are reliable, and await no restart."""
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
        spec = self.specs[m]
        params = self.params[m]
        fits = []
        with self._or_leave_out(m):
            if params is not None:
                fits.append(fit_gp(spec, data, n_steps, start=params, reuse=self._latest.get(m)))
            if restart or params is None:
                fits.append(fit_gp(spec, data, COLD_STEPS, rng=rng))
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
