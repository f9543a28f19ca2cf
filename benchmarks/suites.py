"""Which methods run on which problems, and with how many seeds."""

import logging
import time
import warnings
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from benchmarks import (
    budget,
    calibration,
    campaigns,
    decision_time,
    findings,
    fronts,
    intervals,
    long_studies,
    priors,
    runs,
    scripts,
    search_memory,
    searches,
    speed,
    targets,
    training_time,
    warm_start,
)
from benchmarks.baselines import prior_unless
from benchmarks.problems.bbob import BBOB, mixed_problem
from benchmarks.problems.campaigns import CAMPAIGNS
from benchmarks.problems.choices import CHOICES, choices_problem
from benchmarks.problems.curves import CURVES
from benchmarks.problems.features import FEATURES, feature_problem
from benchmarks.problems.folds import BOOSTING_FOR_FIGURES, FOLDS_FOR_FIGURES
from benchmarks.problems.front_functions import FRONT_FUNCTIONS
from benchmarks.problems.front_models import MODEL_FRONTS, PRUNED_FRONTS
from benchmarks.problems.functions import FUNCTIONS, function_problem, moved_problem
from benchmarks.problems.goals import GOALS
from benchmarks.problems.holdout import HOLDOUT, holdout_problem
from benchmarks.problems.large_models import HELD_OUT_LARGE
from benchmarks.problems.live import LEARNERS, live_problem
from benchmarks.problems.loops import LOOPS_FOR_FIGURES
from benchmarks.problems.maps import MAPS
from benchmarks.problems.models import FOR_FIGURES
from benchmarks.problems.recorded import RECORDED, RECORDED_SUITES, recorded_problem
from benchmarks.problems.robot import robot_problem
from benchmarks.problems.rough import LONG, NOISY, WIDE, long_problem, noisy_problem, wide_problem
from benchmarks.problems.seeded import SEEDED
from benchmarks.problems.studies import KINDS
from benchmarks.problems.surfaces import LEARNING, LEVEL_SETS
from benchmarks.problems.surveys import SURVEYS, THRESHOLDS
from benchmarks.problems.tables import TABLES, table_problem
from benchmarks.problems.training import LCBENCH, LIVE_TRAINING
from benchmarks.problems.yahpo import SURROGATES, surrogate_problem


@dataclass(frozen=True)
class Suite:
    """Each method runs on seeds 0, 1, ... The default was tuned on seeds from 100 up.

    A `timed` suite runs alone, after the others. A costly method runs on a `part` of the problems.
    With `own_seeds`, each task derives its seeds from its name.
    """

    run: runs.Run
    problems: Sequence[str]
    seeds: Mapping[str, int]
    timed: bool = False
    part: Mapping[str, slice | list[int]] = field(default_factory=dict)
    own_seeds: bool = False

    def jobs(self) -> Iterator[tuple[str, str, int]]:
        for seed in range(max(self.seeds.values())):
            for method, n_seeds in self.seeds.items():
                problems = np.array(self.problems)[self.part.get(method, slice(None))].tolist()
                yield from ((problem, method, seed) for problem in problems if seed < n_seeds)


def _each(n_seeds: int, *methods: str) -> dict[str, int]:
    return dict.fromkeys(methods, n_seeds)


def _workers(n_seeds: int) -> dict[str, int]:
    seeds = {"hack": n_seeds, "tpe_liar": n_seeds, "gp": 1}
    return {f"{sampler}/{k}": n for sampler, n in seeds.items() for k in (4, 16)}


def _with_pruners(*pruners: str) -> list[str]:
    return [f"{sampler}/{pruner}" for sampler in ("tpe", "hack") for pruner in pruners]


def _budgets(pruner: str = "") -> list[str]:
    """With `cost` alone and with `budget`, for a short and for a long time."""
    return [f"hack_{option}/{pruner}{time}" for time in (5, 20) for option in ("cost", "budget")]


def _gp_part(part: slice) -> dict[str, slice]:
    return {"gp/4": part, "gp/16": part}


def _recorded(suite: str, seeds: dict[str, int], **part: slice) -> Suite:
    run = runs.optimisation(recorded_problem)
    return Suite(run, RECORDED_SUITES[suite], seeds, part=part, own_seeds=True)


_PEERS = ("hack", "gp", "tpe")
_BASELINES = ("se", "matern52", "random_kernel", "best_util", "equal", "egp")
_ON_SURFACES = ("mog", "cat", "se", "matern52", "equal", "random_kernel", "random_points", "hack")
_ON_FUNCTIONS = runs.optimisation(function_problem)
# A recorded agent has too few settings for a long study.
_INTERVAL_SEEDS = {
    "functions": {"short": 2, "long": 1},
    "arlbench": {"short": 6},
    "mlp_times": {"short": 14, "long": 3},
    "live": {"short": 6},
}
_SIZES = [f"{d}x{n}" for d in (6, 5) for n in (30, 100, 300, 1000)]

SUITES = {
    "functions": Suite(
        _ON_FUNCTIONS,
        list(FUNCTIONS),
        _each(10, *_PEERS) | {"ax": 2},
    ),
    "tables": Suite(
        runs.optimisation(table_problem),
        list(TABLES),
        _each(20, *_PEERS) | _each(2, "ax", "hebo"),
    ),
    "live": Suite(
        runs.optimisation(live_problem),
        list(LEARNERS),
        _each(20, *_PEERS),
    ),
    "moved": Suite(
        runs.optimisation(moved_problem),
        list(FUNCTIONS),
        {"hack": 3, "gp": 5, "tpe": 5},
    ),
    "recorded": _recorded("recorded", _each(8, "hack", "tpe", "random") | {"gp": 2, "cqr": 1}),
    "openml": _recorded("openml", _each(1, *_PEERS, "random"), gp=slice(1, None, 4)),
    "lightgbm": _recorded("lightgbm", _each(2, "hack", "tpe", "random") | {"gp": 1}),
    "arlbench": _recorded("arlbench", _each(8, "hack", "tpe", "random") | {"gp": 1}),
    "deepar": _recorded("deepar", _each(12, "hack", "tpe", "random") | {"gp": 3}),
    "text": _recorded("text", _each(4, "hack", "tpe", "random") | {"gp": 1}),
    "noisy": Suite(
        runs.optimisation(noisy_problem),
        NOISY,
        _each(10, "hack", "tpe", "random") | {"gp": 3, "cqr": 1},
        part={"cqr": [*range(len(FUNCTIONS)), 10, 15]},
    ),
    "surrogates": Suite(
        runs.optimisation(surrogate_problem),
        SURROGATES,
        _each(1, *_PEERS) | {"hack": 2},
    ),
    "choices": Suite(
        runs.optimisation(choices_problem), CHOICES, _each(2, "hack", "tpe"), own_seeds=True
    ),
    "long": Suite(
        runs.optimisation(long_problem),
        list(LONG),
        _each(4, "tpe", "cmaes") | {"hack": 2, "gp": 1},
    ),
    "bbob": Suite(
        long_studies.bbob,
        BBOB,
        {"hack": 2} | _each(4, "cmaes", "cmaes_restarts") | _each(1, "tpe", "gp"),
        part={"gp": slice(0, 24, 2)},
        own_seeds=True,
    ),
    "bbob_mixed": Suite(
        runs.optimisation(mixed_problem),
        BBOB[:20],
        _each(1, "hack", "cmaes_margin", "tpe"),
        own_seeds=True,
    ),
    "features": Suite(
        runs.optimisation(feature_problem), FEATURES, _each(4, "hack", "tpe"), own_seeds=True
    ),
    "wide": Suite(
        runs.optimisation(wide_problem),
        list(WIDE),
        _each(4, "tpe", "cmaes") | {"hack": 2, "gp": 1},
    ),
    "holdout": Suite(runs.optimisation(holdout_problem), HOLDOUT, _each(20, *_PEERS)),
    "pruning": Suite(
        budget.pruning,
        LCBENCH,
        {f"{s}/{p}": n for s, n in (("hack", 1), ("tpe", 2)) for p in budget.PRUNERS}
        | _each(8, "hack/none", "hack/hyperband5"),
    ),
    "live_pruning": Suite(
        budget.pruning,
        LIVE_TRAINING,
        {f"{s}/{p}": 2 for s in ("hack", "tpe") for p in ("none", "hyperband5", "median")},
    ),
    "folds": Suite(
        training_time.folds,
        FOLDS_FOR_FIGURES,
        _each(1, "tpe/hack", "tpe/none", "cfo", "hack/worst_fold")
        | _each(1, *_with_pruners("median", "hyperband", "halving", "wilcoxon"))
        | _each(2, "hack/hack", "hack/none", "tpe/median", "tpe/none", "gp/median"),
        own_seeds=True,
    ),
    "curves": Suite(
        training_time.curves,
        CURVES,
        _each(2, "hack/hack", "hack/none", "hack/hyperband_warm", "tpe/hack", "tpe/none")
        | _each(1, "hack/hyperband", "hack/median", "hack/halving")
        | _each(2, "tpe/hyperband_warm", "tpe/hyperband", "tpe/median", "tpe/halving"),
        own_seeds=True,
    ),
    "loops": Suite(
        training_time.loops,
        LOOPS_FOR_FIGURES,
        _each(4, "hack/hack", "hack/none")
        | _each(2, "hack/hyperband_warm", "tpe/hack", "tpe/none", "tpe/median")
        | _each(2, "tpe/hyperband", "tpe/hyperband_warm", "tpe/halving"),
        own_seeds=True,
    ),
    "boosting_time": Suite(
        training_time.boosting_time,
        BOOSTING_FOR_FIGURES,
        _each(
            1, "hack/hack/10", "hack/none/10", "tpe/none/10", "tpe/median/40", *_budgets("none/")
        ),
        part=dict.fromkeys(_budgets("none/")[2:], slice(12)),
        own_seeds=True,
    ),
    "budget": Suite(budget.cost, LCBENCH, _each(3, *_budgets()), own_seeds=True),
    "cost": Suite(budget.cost, LCBENCH, _each(4, "hack", "hack_cost")),
    "dearest": Suite(budget.dearest, LCBENCH, _each(1, "hack", "hack_cost")),
    "stopping": Suite(budget.stopping, budget.STOPPING, {"hack": 1}),
    "related": Suite(
        warm_start.related,
        warm_start.RELATED,
        _each(2, "related", "enqueued") | _each(1, "cold", "misleading", "mixed"),
        own_seeds=True,
    ),
    "storage": Suite(warm_start.from_storage, LCBENCH, _each(2, "ten", "hundred")),
    "hints": Suite(warm_start.hinted, LCBENCH, _each(1, "cold", "near", "worst")),
    "hints_hartmann": Suite(warm_start.hinted, ["hartmann"], _each(10, "cold", "near", "worst")),
    "defaults": Suite(warm_start.from_defaults, list(LEARNERS), _each(4, "cold", "defaults")),
    "searches": Suite(
        searches.search,
        searches.TASKS,
        _each(1, "untuned", "randomized", "optuna", "halving", "flaml")
        | _each(1, *(f"hack/{n}" for n in searches.TIMEOUTS), "built_in/10", "built_in/20"),
        # FLAML has no kernel SVM. The timeouts are those near the shares of the peers' times.
        part={"flaml": slice(12), "hack/3": slice(8, None), "hack/40": slice(8)},
        own_seeds=True,
    ),
    "ensembles": Suite(
        searches.search, searches.KINDS, _each(2, "hack/70", "ensemble/70"), own_seeds=True
    ),
    "search_memory": Suite(search_memory.peak_memory, ["lightgbm"], _each(1, "hack", "randomized")),
    "scripts": Suite(
        scripts.script, scripts.FOR_FIGURES, _each(6, "hack", "no_prior", "tpe"), own_seeds=True
    ),
    "models": Suite(
        priors.short_live_model,
        FOR_FIGURES,
        _each(2, "hack", "no_prior", "tpe") | _each(1, "tpe_defaults", "flaml"),
        own_seeds=True,
    ),
    "models_long": Suite(
        priors.live_model, FOR_FIGURES[:32], _each(1, "hack", "no_prior"), own_seeds=True
    ),
    "large_models": Suite(
        priors.large_model, HELD_OUT_LARGE, _each(10, "hack", "no_prior", "tpe"), own_seeds=True
    ),
    "misleading": Suite(
        runs.optimisation(priors.misleading_problem),
        priors.MISLEADING,
        _each(2, "hack", "no_prior"),
        own_seeds=True,
    ),
    "studies": Suite(runs.real_study, list(KINDS), _each(10, *_PEERS)),
    "front_functions": Suite(
        fronts.short,
        FRONT_FUNCTIONS,
        _each(2, "hack", "tpe") | _each(1, "gp", "ax"),
        part={"ax": [0, 6, 8], "gp": [0, 2, 3, 4, 6, 8, 9, 11, 13, 14, 16, 18]},
    ),
    "front_models": Suite(
        fronts.short,
        MODEL_FRONTS,
        _each(2, "hack", "tpe", "no_prior") | {"gp": 1},
        part={"no_prior": [*range(9, 15), 18, 19, 20], "gp": slice(0, None, 2)},
        own_seeds=True,
    ),
    "front_pruning": Suite(
        fronts.pruned,
        PRUNED_FRONTS,
        _each(1, "hack/hack", "hack/none", "tpe/hack", "tpe/none"),
        own_seeds=True,
    ),
    "front_long": Suite(
        fronts.long,
        fronts.LONG_FRONTS,
        _each(1, "hack/5000", "nsga2/5000", "nsga3/5000", "tpe/1000"),
    ),
    "campaigns": Suite(
        campaigns.campaign_run,
        CAMPAIGNS,
        _each(30, "hack", "labels", "one_gp") | _each(10, "shuffled", "tpe"),
        own_seeds=True,
    ),
    "targets": Suite(
        targets.matching, targets.TARGETS, _each(8, "hack", "absolute"), own_seeds=True
    ),
    "ax_goals": Suite(runs.ax_goal, list(GOALS), {"hack": 4, "ax": 2}),
    "tables_workers": Suite(runs.workers(table_problem), list(TABLES), _workers(4)),
    "recorded_workers": Suite(
        runs.workers(recorded_problem),
        RECORDED,
        _workers(1),
        part=_gp_part(slice(1, None, 6)),
        own_seeds=True,
    ),
    "noisy_workers": Suite(
        runs.workers(noisy_problem), NOISY, _workers(1), part=_gp_part(slice(0, None, 2))
    ),
    "paper": Suite(
        _ON_FUNCTIONS, list(FUNCTIONS), _each(20, "mog", "cat") | _each(10, *_BASELINES)
    ),
    "alpha": Suite(
        _ON_FUNCTIONS, list(FUNCTIONS), {f"alpha={a}": 2 for a in (0.0, 0.25, 0.75, 1.0)}
    ),
    "robot": Suite(
        runs.optimisation(robot_problem), ["robot"], _each(5, "mog", "cat", *_BASELINES, "hack")
    ),
    "bukin": Suite(runs.weight_paths, ["bukin"], {"smoothness": 10}),
    "beale": Suite(runs.weight_paths, ["beale"], {"similar": 10}),
    "hedge": Suite(runs.weight_paths, ["branin"], _each(8, "mog", "hedge")),
    "level_set": Suite(
        runs.level_set,
        list(LEVEL_SETS),
        _each(10, *_ON_SURFACES, "mog/straddle", "hack/ei")
        | _each(3, "se/rmile", "matern52/rmile"),
    ),
    "active_learning": Suite(
        runs.active_learning, list(LEARNING), _each(6, *_ON_SURFACES, "egp_mixture")
    ),
    "surveys": Suite(
        runs.mapping,
        [*SURVEYS, *(f"{name}/level" for name in THRESHOLDS)],
        _each(8, "hack", "random_points"),
    ),
    "calibration": Suite(calibration.calibration, list(MAPS), _each(8, *calibration.KINDS)),
    "findings": Suite(findings.findings, findings.PROBLEMS, {"hack": 20}, own_seeds=True),
    **{
        f"intervals_{kind}": Suite(
            intervals.intervals, SEEDED[kind], seeds, part={"long": slice(30)}, own_seeds=True
        )
        for kind, seeds in _INTERVAL_SEEDS.items()
    },
    "level_set_odds": Suite(
        intervals.level_set_odds, SEEDED["functions"], {"hack": 1}, own_seeds=True
    ),
    "bounded_rows": Suite(speed.bounded_rows, ["hartmann"], _each(4, "bounded", "all_rows")),
    "speed": Suite(speed.against_gp, [*_SIZES, "20x100", "50x100"], {"one_thread": 1}, timed=True),
    "speed_extras": Suite(
        speed.against_gp,
        [f"6x100, {extra}" for extra in speed.EXTRAS],
        {"one_thread": 1},
        timed=True,
    ),
    "speed_tpe": Suite(long_studies.against_tpe, long_studies.TIMED, {"one_thread": 1}, timed=True),
    "speed_fronts": Suite(
        fronts.against_peer, fronts.TIMED_FRONTS, _each(1, "gp/100", "tpe/1000"), timed=True
    ),
    "speed_descriptors": Suite(
        campaigns.against_labels, ["1000x1000"], {"one_thread": 1}, timed=True
    ),
    "speed_ax_long": Suite(long_studies.ax_over_optuna, ["1000"], {"one_thread": 1}, timed=True),
    "decision_time": Suite(
        decision_time.against_median, decision_time.DECISIONS, {"one_thread": 1}, timed=True
    ),
    "speed_threads": Suite(speed.against_gp, ["6x100"], {"default_threads": 1}, timed=True),
    "speed_ax": Suite(
        speed.against_ax,
        ["plain", "constrained", "two_objectives", "four_objectives"],
        {"one_thread": 1},
        timed=True,
    ),
    "scale": Suite(
        speed.at_scale,
        ["trials=1000", "trials=10000", "pool=1000000"],
        {"one_thread": 1},
        timed=True,
    ),
}

# The built-in priors were fitted on tasks of these suites, which therefore run without them.
SEEN_BY_PRIORS = {
    *("recorded", "recorded_workers", "openml", "lightgbm", "surrogates", "choices"),
    *("curves", "pruning", "cost", "budget", "dearest", "stopping", "related", "hints"),
    "storage",
}
# (suite, problem, method, seed)
Job = tuple[str, str, str, int]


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
    with prior_unless(suite in SEEN_BY_PRIORS):
        figures = run(problem, method, seed, limit)
    return figures | {"seconds": round(time.process_time() - start, 2)}


def run_job(job: Job, limit: int) -> dict[str, Any]:
    name, problem, method, seed = job
    suite = SUITES[name]
    own_seed = task_seed(problem, seed) if suite.own_seeds else seed
    figures = timed_run(name, suite.run, problem, method, own_seed, limit)
    return {"problem": problem, "method": method, "seed": seed, **figures}
