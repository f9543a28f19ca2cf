"""Which methods run on which problems, and with how many seeds."""

import logging
import time
import warnings
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from benchmarks import (
    campaigns,
    clock,
    fronts,
    intervals,
    runs,
    scripts,
    speed,
    training_time,
    warm_start,
)
from benchmarks.baselines import prior_unless
from benchmarks.problems import workloads
from benchmarks.problems.bbob import BBOB, bbob_problem
from benchmarks.problems.campaigns import CAMPAIGNS
from benchmarks.problems.front_models import MODEL_FRONTS
from benchmarks.problems.functions import FUNCTIONS, function_problem
from benchmarks.problems.large_models import HELD_OUT_LARGE
from benchmarks.problems.loops import LOOPS_FOR_FIGURES
from benchmarks.problems.noisy import NOISY, noisy_problem
from benchmarks.problems.recorded import RECORDED, recorded_problem
from benchmarks.problems.robot import robot_problem
from benchmarks.problems.seeded import SEEDED
from benchmarks.problems.surfaces import LEARNING, LEVEL_SETS
from benchmarks.problems.tables import TABLES, table_problem


@dataclass(frozen=True)
class Suite:
    """Each method runs on seeds 0, 1, ... The default was tuned on seeds from 100 up.

    Attributes:
        part: The problems of a method that does not run on all.
        own_seeds: Whether each task derives its seeds from its name.
        is_seen_by_priors: Whether the built-in priors were fitted on it, and so are switched off.
    """

    run: runs.Run
    problems: Sequence[str]
    seeds: Mapping[str, int]
    part: Mapping[str, slice] = field(default_factory=dict)
    own_seeds: bool = True
    is_seen_by_priors: bool = False

    def jobs(self) -> Iterator[tuple[str, str, int]]:
        for seed in range(max(self.seeds.values())):
            for method, n_seeds in self.seeds.items():
                problems = self.problems[self.part.get(method, slice(None))]
                yield from ((problem, method, seed) for problem in problems if seed < n_seeds)


def _each(n_seeds: int, *methods: str) -> dict[str, int]:
    return dict.fromkeys(methods, n_seeds)


def _plain(run: runs.Run, problems: Iterable[str], seeds: Mapping[str, int]) -> Suite:
    """A suite whose problems have different spaces, and so may share their seeds."""
    return Suite(run, list(problems), seeds, own_seeds=False)


_PEERS = ("hack", "gp", "tpe")
_PEER_NAMES = ("tpe", "gp", "random", "flaml", "ax", "hebo", "cmaes", "cmaes_restarts", "one_gp")
_BASELINES = ("se", "matern52", "random_kernel", "best_util", "equal", "egp")
_ON_SURFACES = ("mog", "cat", "se", "matern52", "equal", "random_kernel", "random_points", "hack")
_ON_FUNCTIONS = runs.optimisation(function_problem)

SUITES = {
    "clock": Suite(
        clock.race,
        workloads.TASKS,
        _each(2, "hack/hack", "tpe/none", "tpe/median", "tpe/hyperband_warm")
        | _each(2, "gp/none", "gp/median", "random/none", "flaml", "search"),
        part={"search": slice(6, 12)},
    ),
    "scripts": Suite(scripts.script, scripts.FOR_FIGURES, _each(4, "hack", "no_prior", "tpe")),
    "large_models": Suite(runs.large_model, HELD_OUT_LARGE, _each(10, "hack", "no_prior", "tpe")),
    "loops": Suite(
        training_time.loops,
        LOOPS_FOR_FIGURES,
        _each(4, "hack/hack", "hack/none")
        | _each(2, "tpe/none", "tpe/median", "tpe/hyperband", "tpe/hyperband_warm", "tpe/halving"),
    ),
    "recorded": Suite(
        runs.optimisation(recorded_problem),
        RECORDED,
        _each(2, "hack", "tpe") | {"gp": 1},
        is_seen_by_priors=True,
    ),
    "tables": _plain(
        runs.optimisation(table_problem), TABLES, _each(20, *_PEERS) | _each(2, "ax", "hebo")
    ),
    "noisy": _plain(runs.optimisation(noisy_problem), NOISY, _each(6, "hack", "tpe") | {"gp": 3}),
    "functions": _plain(_ON_FUNCTIONS, FUNCTIONS, _each(10, *_PEERS) | {"ax": 2}),
    "bbob": Suite(
        runs.optimisation(bbob_problem), BBOB, _each(1, "hack", "cmaes", "cmaes_restarts")
    ),
    "fronts": Suite(
        fronts.front,
        MODEL_FRONTS,
        _each(2, "hack", "tpe") | {"gp": 1},
        part={"gp": slice(0, None, 2)},
    ),
    "campaigns": Suite(
        campaigns.campaign_run, CAMPAIGNS, _each(20, "hack", "labels", "one_gp") | {"tpe": 10}
    ),
    "related": Suite(
        warm_start.related,
        warm_start.TASKS,
        _each(3, "related", "cold", "enqueued", "misleading"),
        is_seen_by_priors=True,
    ),
    "intervals": Suite(
        intervals.intervals, [name for kind in SEEDED.values() for name in kind], {"hack": 1}
    ),
    "speed": _plain(speed.timing, speed.CASES, {"hack": 4}),
    # The paper's experiments.
    "paper": _plain(_ON_FUNCTIONS, FUNCTIONS, _each(10, "mog", "cat", *_BASELINES)),
    "alpha": _plain(_ON_FUNCTIONS, FUNCTIONS, {f"alpha={a}": 3 for a in (0.0, 0.25, 0.75, 1.0)}),
    "robot": _plain(
        runs.optimisation(robot_problem), ["robot"], _each(5, "mog", "cat", *_BASELINES, "hack")
    ),
    "bukin": _plain(runs.weight_paths, ["bukin"], {"smoothness": 10}),
    "beale": _plain(runs.weight_paths, ["beale"], {"similar": 10}),
    "hedge": _plain(runs.weight_paths, ["branin"], _each(8, "mog", "hedge")),
    "level_set": _plain(
        runs.level_set,
        LEVEL_SETS,
        _each(10, *_ON_SURFACES, "mog/straddle") | _each(3, "se/rmile", "matern52/rmile"),
    ),
    "active_learning": _plain(
        runs.active_learning, LEARNING, _each(6, *_ON_SURFACES, "egp_mixture")
    ),
}
# (suite, problem, method, seed)
Job = tuple[str, str, str, int]


def is_ours(method: str) -> bool:
    """Whether its results depend on the package. No peer runs with our pruner."""
    return method.split("/")[0] not in _PEER_NAMES


def task_seed(problem: str, seed: int) -> int:
    """With one seed, tasks that share a space would share their first trials."""
    return zlib.crc32(problem.encode()) % 10**6 * 1000 + seed


def timed_run(
    suite: str, run: runs.Run, problem: str, method: str, seed: int, limit: int
) -> runs.Figures:
    """A run's figures, with the processor time that it took."""
    # A worker's warnings and log lines would break up the progress bar.
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    start = time.process_time()
    with prior_unless(SUITES[suite].is_seen_by_priors):
        figures = run(problem, method, seed, limit)
    return figures | {"seconds": round(time.process_time() - start, 2)}


def run_job(job: Job, limit: int) -> dict[str, Any]:
    name, problem, method, seed = job
    suite = SUITES[name]
    own_seed = task_seed(problem, seed) if suite.own_seeds else seed
    figures = timed_run(name, suite.run, problem, method, own_seed, limit)
    return {"problem": problem, "method": method, "seed": seed, **figures}
