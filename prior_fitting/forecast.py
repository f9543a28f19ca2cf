"""Fit the network behind the forecast of learning curves.

Usage: python -m prior_fitting.forecast

It simulates studies on recorded and synthetic loops, and learns from every trial's reports how that
trial truly ended. Which trials finish depends on the pruner, so each round prunes by the network
of the round before. No task of the benchmarks' held-out lists is used.
"""

import sys
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch

from benchmarks.problems import Params, curves
from benchmarks.problems.loops import LOOPS_FOR_TUNING, loop_task
from benchmarks.problems.recorded import RecordedTask
from hack_plugins.core.curves import CURVE, Curve, Inputs, curve_forecast, steps_of
from hack_plugins.core.curves.curve_experts import CurveExperts, compressed
from hack_plugins.core.curves.forecast import reference_rows
from hack_plugins.core.pruning import last_checkpoint
from hack_plugins.core.space import Domain, Parameter, Range
from hack_plugins.core.support import special
from hack_plugins.optuna.convert import range_of
from prior_fitting.synthetic_curves import SyntheticLoop

# The number of simulated studies in each round.
ROUNDS = (1000, 4000)
SYNTHETIC_SHARE = 0.55
# A trial gives examples at up to this many of its checkpoints.
N_EXAMPLES = 7
WIDTH, N_STEPS, BATCH = 96, 16_000, 512


class Loop(Protocol):
    d: int

    @property
    def ranges(self) -> dict[str, Range]: ...

    def params(self, x: np.ndarray) -> Params: ...

    def run(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]: ...


class RecordedLoop:
    """A point stands for the nearest run. A study sees all reports, or only every few."""

    def __init__(
        self, task: RecordedTask, read: Callable[[Any], Any], rng: np.random.Generator
    ) -> None:
        self._task, self._read, self._rng = task, read, rng
        self.places = np.nan_to_num(task.places / np.nanmax(task.places, axis=0).clip(1))
        self.d = len(task.space)
        self.ranges = {name: range_of(one) for name, one in task.space.items()}
        self._stride = rng.choice([1, 1, 2, 5, 12])
        self._takes_best = rng.random() < 0.15

    def row(self, x: np.ndarray) -> int:
        return int(np.square(self.places - x).sum(axis=1).argmin())

    def params(self, x: np.ndarray) -> Params:
        return self._task.settings[self.row(x)]

    def run(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        repeats = self._task.results[self.row(x)]
        steps, values, final = self._read(repeats[self._rng.integers(len(repeats))])
        if len(values) >= 6 * self._stride and self._stride > 1 and final in values:
            kept = slice((len(values) - 1) % self._stride, None, self._stride)
            is_last = final == values[-1]
            steps, values = steps[kept], values[kept]
            final = values[-1] if is_last else values.min()
        return steps, values, values.min() if self._takes_best else final


@cache
def _recorded() -> list[list[tuple[RecordedTask, Callable[[Any], Any]]]]:
    """By family, the tasks that may be fitted on, each with the reader of its results."""

    def of_loop(result: Any) -> tuple[np.ndarray, np.ndarray, float]:
        values, _, steps = np.transpose(result[0])
        steps, firsts = np.unique(steps, return_index=True)
        return steps, values[firsts], result[1]

    families: dict[str, list[Any]] = {}
    for name in LOOPS_FOR_TUNING:
        families.setdefault(name.split("-")[0], []).append((loop_task(name)[1], of_loop))
    for name in curves.CURVES_FOR_TUNING:
        task, value = curves.recorded_curves(name)

        def of_curve(result: Any, value: Any = value) -> tuple[np.ndarray, np.ndarray, float]:
            return np.arange(1.0, len(result) + 1), result, value({}, result)

        families.setdefault(name.split("/")[0], []).append((task, of_curve))
    return list(families.values())


def _loop(rng: np.random.Generator) -> Loop:
    if rng.random() < SYNTHETIC_SHARE:
        return SyntheticLoop(rng)
    tasks = _recorded()[rng.integers(len(_recorded()))]
    return RecordedLoop(*tasks[rng.integers(len(tasks))], rng)


class Examples(NamedTuple):
    """A row per checkpoint. `weights` are low where the pruner had stopped the trial before."""

    features: np.ndarray
    wins: np.ndarray
    targets: np.ndarray
    weights: np.ndarray


class _Study:
    """Its sampler is random, or searches near the best trials with some foresight."""

    def __init__(self, rng: np.random.Generator, has_network: bool) -> None:
        self.rng, self.has_network = rng, has_network
        self.loop = _loop(rng)
        ranges = sorted(self.loop.ranges.items())
        self.domain = Domain({k: Parameter.of(k, one) for k, one in ranges if one.low < one.high})
        self.local_share = rng.choice([0.0, 0.5, 0.8], p=[0.3, 0.35, 0.35])
        self.n_candidates = rng.choice([1, 2]) if self.local_share else 1
        self.limit = rng.choice([0.0, 0.015, 0.04, 0.1], p=[0.15, 0.3, 0.35, 0.2])
        self.n_unpruned = rng.choice([1, 1, 1, 5])
        self.points: list[np.ndarray] = []
        self.encoded: list[np.ndarray] = []
        self.curves: list[Curve] = []
        self.gains: list[float] = []
        self.tried: set[int] = set()

    def _candidate(self, number: int) -> np.ndarray:
        rng = self.rng
        for _ in range(20):
            x = rng.random(self.loop.d)
            if number >= 5 and self.gains and rng.random() < self.local_share:
                parent = np.argsort(self.gains)[::-1][min(rng.geometric(0.7), len(self.gains)) - 1]
                width = 0.4 * 0.05 ** rng.random() * rng.exponential(1, len(x))
                x = (self.points[parent] + width * rng.standard_normal(len(x))).clip(0, 1)
            if not isinstance(self.loop, RecordedLoop) or self.loop.row(x) not in self.tried:
                break
        return x

    def _inputs(self, encoded: list[np.ndarray]) -> Inputs:
        return Inputs.of(self.domain, np.array(encoded), np.array(encoded))

    def _experts(self) -> tuple[CurveExperts, float] | None:
        """With the gain to beat. With several objectives that need not be the best."""
        gains = np.array(self.gains)
        if (steps := steps_of(self.curves, gains, -1.0, CURVE, False)) is None or steps.sign > 0:
            return None
        anchor = int(self.rng.integers(len(gains))) if self.rng.random() < 0.07 else None
        rows = reference_rows(self.curves, gains, anchor)
        finished = [self.curves[i] for i in rows]
        experts = CurveExperts(steps, finished, gains[rows], self._inputs(self.encoded).take(rows))
        return experts, gains[rows[0]]

    def examples(self) -> Iterator[Examples]:
        rng, fitted = self.rng, None
        for number in range(round(8 * 10 ** rng.random())):
            candidates = [
                self._candidate(number) for _ in range(self.n_candidates if number > 4 else 1)
            ]
            runs = [(x, *self.loop.run(x)) for x in candidates]
            x, steps, values, final = min(runs, key=lambda run: np.nan_to_num(run[3], nan=np.inf))
            if isinstance(self.loop, RecordedLoop):
                if self.loop.row(x) in self.tried:
                    return
                self.tried.add(self.loop.row(x))
            if not np.isfinite([final, *values]).all():
                continue
            curve = Curve(steps, values, 0, steps[-1])
            (encoded,) = self.domain.encode([self.loop.params(x)])
            is_stopped = False
            if fitted is not None and len(curve) > 1:
                found, is_stopped = self._judged(*fitted, curve, encoded, -final)
                yield found
            if not is_stopped or number < self.n_unpruned:
                self.points.append(x)
                self.encoded.append(encoded)
                self.curves.append(curve)
                self.gains.append(-final)
                fitted = self._experts()

    def _judged(
        self, experts: CurveExperts, best: float, curve: Curve, encoded: np.ndarray, gain: float
    ) -> tuple[Examples, bool]:
        """The trial's examples, and whether it is stopped."""
        counts = sorted(set(map(last_checkpoint, range(1, len(curve)))))
        # Most trials are stopped early, so the early checkpoints matter most.
        order = np.argsort(self.rng.exponential(size=len(counts)) * np.sqrt(counts))
        counts = sorted(counts[k] for k in order[:N_EXAMPLES])
        evidence = experts(list(map(curve.first, counts)), self._inputs([encoded] * len(counts)))
        lead = experts.units * (gain - best)
        if self.has_network:
            chances = special.expit(curve_forecast.network(evidence.features)[:, 0])
        else:
            chances = special.expit(8 * evidence.centre / evidence.unit)
        is_over = np.logical_or.accumulate(chances < self.limit * (1 - evidence.share))
        weights = np.where(np.append(False, is_over[:-1]), 0.25, 1.0)
        targets = compressed((lead - evidence.centre) / evidence.unit)
        wins = np.full(len(counts), gain > best)
        return Examples(evidence.features.astype("f"), wins, targets, weights), bool(is_over[-1])


def simulate(seeds: range, has_network: bool) -> Examples:
    with np.errstate(all="ignore"):
        studies = (_Study(np.random.default_rng(seed), has_network) for seed in seeds)
        found = [one for study in studies for one in study.examples()]
    examples = Examples(*map(np.concatenate, zip(*found, strict=True)))
    is_finite = np.isfinite(examples.features).all(axis=1) & np.isfinite(examples.targets)
    return Examples(*(column[is_finite] for column in examples))


def fit(examples: Examples, n_steps: int) -> None:
    """Write the weights that minimise the chance's log loss and the quantiles' pinball loss."""
    torch.manual_seed(0)
    x, wins, targets, weights = (torch.tensor(one, dtype=torch.float) for one in examples)
    x = x.clamp(-curve_forecast.MAX_FEATURE, curve_forecast.MAX_FEATURE)
    mean, sd = x.mean(0), x.std(0) + 1e-3
    x = (x - mean) / sd
    layers = [torch.nn.Linear(*size) for size in ((len(mean), WIDTH), (WIDTH, WIDTH), (WIDTH, 4))]
    model = torch.nn.Sequential(layers[0], torch.nn.SiLU(), layers[1], torch.nn.SiLU(), layers[2])
    optimizer = torch.optim.AdamW(model.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 5e-3, n_steps)
    levels = torch.tensor(curve_forecast.QUANTILES)
    for _ in range(n_steps):
        rows = torch.randint(len(x), (BATCH,))
        outputs = model(x[rows])
        errors = targets[rows, None].clamp(-9, 9) - outputs[:, 1:]
        pinball = torch.maximum(levels * errors, (levels - 1) * errors).mean(dim=1)
        log_loss = torch.nn.functional.softplus((1 - 2 * wins[rows]) * outputs[:, 0])
        optimizer.zero_grad()
        (weights[rows] * (log_loss + 0.3 * pinball)).mean().backward()
        optimizer.step()
        schedule.step()
    with torch.no_grad():
        layers[0].weight /= sd
        layers[0].bias -= layers[0].weight @ mean
    arrays = [one.detach().numpy() for layer in layers for one in (layer.weight.T, layer.bias)]
    np.savez_compressed(curve_forecast.WEIGHTS, *arrays)
    curve_forecast._layers.cache_clear()


def main() -> None:
    torch.set_num_threads(1)
    first = 0
    for k, n_studies in enumerate(ROUNDS):
        examples = simulate(range(first, first := first + n_studies), has_network=k > 0)
        print(f"Round {k + 1} has {len(examples.wins):,} examples.", file=sys.stderr)
        fit(examples, N_STEPS * n_studies // max(ROUNDS))


if __name__ == "__main__":
    main()
