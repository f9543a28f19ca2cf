"""Switch off each part of the default in turn, and store what that loses.

A part that is no longer in the package is measured at a release that had it.
"""

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from benchmarks import store
from benchmarks.compare import runner
from benchmarks.compare.command import add_run_arguments, jobs_of
from benchmarks.compare.statistics import FINAL, MEAN, difference
from benchmarks.compare.suites import COMPARED
from benchmarks.compare.variants import ROOT, WORKING_TREE, Variant, prepare

# The last release before the strategies became plug-ins.
RELEASED = "8e5d321"
_KERNELS = ["matern52", "matern32", "rq", "per", "focus", "rotated"]
_DEFAULT_KERNELS = ["matern52", "per", "focus", "rotated", "stretched"]


@dataclass(frozen=True)
class Ablation:
    """`outcome` says why a part stays that has no lead of two standard errors."""

    part: str
    overrides: Mapping[str, Any]
    jobs: Sequence[runner.Job]
    outcome: str = "kept"
    revision: str = WORKING_TREE

    @property
    def baseline(self) -> Mapping[str, Any]:
        """A kernel is left out of six, of which two are no defaults."""
        return _without() if "default_kernels" in self.overrides else {}


def _on(suites: str, n_seeds: int = 0, problems: str = "*", first: int = 100) -> list[runner.Job]:
    return jobs_of(suites.split(), range(first, first + n_seeds) or None, [problems])


def _without(*kernels: str) -> dict[str, list[str]]:
    return {"default_kernels": [name for name in _KERNELS if name not in kernels]}


def _specialist(kept: str) -> dict[str, list[str]]:
    return {"kernels": [*_KERNELS, "stretched", kept]}


_MAPS, _LEARNING = _on("level_set surveys moved"), _on("active_learning")
_SMOOTH, _NOISY = _on("functions surrogates"), _on("noisy", 3)
_REAL, _FAILING = _on("recorded noisy", 3), _on("studies", 16, "failing_region")
_LCBENCH, _DEEPAR = _on("surrogates", 4, "lcbench*"), _on("deepar", 12, first=200)

ABLATIONS = [
    Ablation("`noisy`, with noisy EI", _specialist("rugged"), _REAL, revision=RELEASED),
    Ablation("`rugged`, with UCB", _specialist("noisy"), _REAL, revision=RELEASED),
    Ablation("`stretched`", {"optimization_kernels": []}, _LCBENCH),
    Ablation("`rotated`", _without("rotated"), _MAPS),
    Ablation("`focus`", _without("focus"), _MAPS + _LEARNING + _on("noisy wide", 3)),
    Ablation("`per`", _without("per"), _MAPS + _LEARNING, "kept: a periodic metric is not learnt"),
    Ablation(
        "`matern52`", _without("matern52"), _MAPS, "kept, as the plain GP that the rest add to"
    ),
    Ablation("`matern32`", _without("matern32"), _MAPS + _LEARNING, "not a default"),
    Ablation("`rq`", _without("rq"), _MAPS + _LEARNING, "not a default"),
    Ablation(
        "`matern32`, `rq` and `per` together",
        _without("matern32", "rq", "per"),
        _MAPS + _LEARNING + _on("functions"),
        "see each",
    ),
    Ablation("The warp, and with it the specialists", {"warp": False}, _SMOOTH),
    Ablation("EI's wider early variances", {"ei_variance_scale": 1}, _SMOOTH),
    Ablation("The losses' wider early variances", {"loss_variance_scale": 1}, _SMOOTH),
    Ablation("Only leading kernels in EI", {"min_weight_ratio": 0.03}, _LCBENCH + _on("functions")),
    Ablation(
        "EI over the best posterior mean",
        {"denoise": False},
        _NOISY,
        "kept: a lucky value stalls the search",
    ),
    Ablation(
        "The Sobol sequence",
        {"space_filling": False},
        _on("lightgbm functions"),
        "kept: a constant objective is left with gaps",
    ),
    Ablation("`noisy`'s outliers", {"outlier_threshold": 1e9}, _NOISY),
    Ablation("`noisy`'s boundary penalty", {"boundary_penalty": 0}, _NOISY, "kept with the next"),
    Ablation("`noisy`'s low prior mean", {"pessimism": 0}, _NOISY, "kept with the last"),
    Ablation(
        "These two and the next together",
        {"boundary_penalty": 0, "pessimism": 0, "irrelevant_boundary_penalty": 0},
        _on("noisy", 3, first=200) + _on("recorded arlbench deepar lightgbm", 3),
        "see each",
    ),
    Ablation(
        "UCB's boundary penalty",
        {"irrelevant_boundary_penalty": 0},
        _on("recorded", 3) + _DEEPAR,
        "kept, with the other",
    ),
    Ablation(
        "UCB's proximity penalty, the width of plateaus, and the loss for a tie",
        {"proximity_penalty": 0, "plateau_radius": None, "tie_loss": 0},
        _on("recorded arlbench deepar noisy", 3) + _on("lightgbm openml"),
        "kept: half the trials on a step function repeat a value",
    ),
    Ablation(
        "More trials for the specialists in a stalled study",
        {"stall_share": 0},
        _REAL + _DEEPAR,
        "kept, with the other",
    ),
    Ablation(
        "UCB's boundary penalty and those trials together",
        {"stall_share": 0, "irrelevant_boundary_penalty": 0},
        _on("deepar", 18, first=200),
        "see each",
    ),
    Ablation("Other branches", {"branch_share": 0}, _on("surrogates", problems="rbv2*")),
    Ablation("The local search", {"long_study_trials": None}, _on("features", 2, first=200)),
    Ablation("Basin restarts", {"basin_share": 0}, _on("long"), "kept: a deeper basin is missed"),
    Ablation(
        "The cube of the probability of success",
        {"success_exponent": 1},
        _FAILING,
        "kept: a branch that crashes is tried again and again",
    ),
    Ablation(
        "The failure barrier",
        {"barrier_failures": 99},
        _FAILING,
        "kept: most trials near the edge of a crash fail",
    ),
    Ablation(
        "Following up a first success",
        {"failures_per_success": 1e9},
        _FAILING,
        "kept: a start-up that mostly fails never ends",
    ),
    Ablation(
        "The pruner's term",
        {"min_pruned": 9999},
        _on("pruning", 2),
        "kept: trials go where the pruner stops them",
    ),
    Ablation("Integrated variance", {"integrated_variance": False}, _on("surveys") + _LEARNING),
    Ablation("Its weighting by errors", {"weight_by_errors": False}, _on("surveys") + _LEARNING),
]
# Everything else stays as in the default, the strategies for other branches and basins included.
_ALONE = _on("surrogates", 1, first=200) + _on("recorded noisy functions", 3, first=200)
ALONE = [
    Ablation(f"`{name}` alone", {"kernels": [name]}, _ALONE)
    for name in [*_DEFAULT_KERNELS, "noisy", "rugged"]
]


def _rows(ablation: Ablation, cache: Path, n_workers: int) -> list[dict[str, Any]]:
    settings = ablation.baseline, {**ablation.baseline, **ablation.overrides}
    variants = [Variant(ablation.revision, overrides) for overrides in settings]
    whole, ablated = (runner.results(prepare(v, cache), ablation.jobs, n_workers) for v in variants)
    return [
        {"problem": ablation.part, "suite": suite, "trials": trials, **asdict(found)}
        for suite in whole
        for trials in (FINAL, MEAN)
        if (found := difference(COMPARED[suite], whole[suite], ablated[suite], trials))
    ]


def main(argv: Sequence[str]) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks ablate", description=__doc__)
    add_run_arguments(parser)
    args, folder = parser.parse_args(argv), ROOT / "benchmarks" / "results"
    done = set(store.load(folder, "ablations")["problem"])
    for ablation in (one for one in (*ABLATIONS, *ALONE) if one.part not in done):
        for row in _rows(ablation, args.cache.resolve(), args.workers):
            store.append(folder, "ablations", row)
