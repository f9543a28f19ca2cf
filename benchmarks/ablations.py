"""Switch off each part of the default in turn, and store what that loses.

Each part runs on the suites that it was made for, with seeds that no design has seen.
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

FIRST_SEED = 300


@dataclass(frozen=True)
class Ablation:
    """`fault` is what goes wrong without the part, where a test shows that."""

    part: str
    overrides: Mapping[str, Any]
    jobs: Sequence[runner.Job]
    fault: str = ""


def _on(suites: str, n_seeds: int, problems: str = "*") -> list[runner.Job]:
    return jobs_of(suites.split(), range(FIRST_SEED, FIRST_SEED + n_seeds), [problems])


def _without(expert: str) -> dict[str, list[str]]:
    if expert in _KERNELS:
        return {"default_kernels": [name for name in _KERNELS if name != expert]}
    return {"kernels": [name for name in _EXPERTS if name != expert]}


_KERNELS = ["matern52", "per", "focus", "rotated"]
_EXPERTS = [*_KERNELS, "stretched", "noisy", "rugged"]
_NOISY = _on("noisy", 4)
_RECORDED = _on("recorded", 3)
_DEEPAR = _on("deepar", 16)
_FUNCTIONS = _on("functions", 4)
_LCBENCH = _on("surrogates", 3, "lcbench*")
_MORE_LCBENCH = _on("surrogates", 7, "lcbench*")
_LEARNING = _on("active_learning", 4)
_FAILING = _on("studies", 8, "failing_region")
_FRONTS = _on("front_functions", 2)
_LARGE = _on("large_models", 8)

ABLATIONS = [
    Ablation("`noisy`, with noisy EI", _without("noisy"), _NOISY),
    Ablation("`rugged`, with UCB", _without("rugged"), _RECORDED + _DEEPAR),
    Ablation("Kernels drawn to find the finalists", {"finalist_kernels": 99}, _LCBENCH),
    Ablation(
        "The sources' model giving way",
        {"transfer_slack": 1e9},
        _on("misleading", 4, "unrelated/*"),
    ),
    Ablation("`noisy`'s boundary penalty", {"boundary_penalty": 0}, _on("noisy", 12) + _RECORDED),
    Ablation("`noisy`'s low prior mean", {"pessimism": 0}, _NOISY + _DEEPAR),
    Ablation("`noisy`'s outliers", {"outlier_threshold": 1e9}, _NOISY),
    Ablation("`matern52`", _without("matern52"), _on("lightgbm", 10)),
    Ablation("`stretched`", {"optimization_kernels": []}, _LCBENCH),
    Ablation("`rotated`", _without("rotated"), _on("moved", 16)),
    Ablation("`focus`", _without("focus"), _on("active_learning", 16)),
    Ablation("`per`", _without("per"), _LEARNING, "A periodic metric is not learnt."),
    Ablation("The warp, and with it the specialists", {"warp": False}, _FUNCTIONS),
    Ablation("EI's wider early variances", {"ei_variance_scale": 1}, _MORE_LCBENCH),
    Ablation(
        "The losses' wider early variances",
        {"loss_variance_scale": 1},
        _on("functions", 10),
        "An Ax client that a release stored opens with other weights.",
    ),
    Ablation("Only leading kernels in EI", {"min_weight_ratio": 0.03}, _LCBENCH),
    Ablation("The built-in priors", {"prior": None}, _LARGE),
    Ablation(
        "The distance between their first trials",
        {"portfolio_separation": 1e-6},
        _LARGE + _on("related", 1),
        "One related study's first trials are all alike.",
    ),
    Ablation("Dividing by the cost", {"cost_exponent": 0}, _on("cost", 4)),
    Ablation("The hints' pull", {"hint_strength": 0}, _on("hints", 3)),
    Ablation("Other branches", {"branch_share": 0}, _on("surrogates", 1, "rbv2*")),
    Ablation("CMA-ES and the local search", {"long_study_trials": None}, _on("features", 1)),
    Ablation("The boundary penalty of a front", {"front_interior_share": 0}, _FRONTS),
    Ablation(
        "A reference point that varies, on a front that a constraint cuts",
        {"reference_margins": [0.5, 0.5]},
        _on("front_functions", 16, "zdt1/constrained"),
    ),
    Ablation("Integrated variance", {"integrated_variance": False}, _on("surveys", 4)),
    Ablation(
        "EI over the best posterior mean",
        {"denoise": False},
        _NOISY,
        "A lucky value stalls the search.",
    ),
    Ablation(
        "The Sobol sequence",
        {"space_filling": False},
        _on("lightgbm", 2),
        "A constant objective is left with gaps.",
    ),
    Ablation(
        "UCB's proximity penalty, and the loss for a tie",
        {"proximity_penalty": 0, "tie_loss": 0},
        _DEEPAR,
        "Half the trials on a step function repeat a value.",
    ),
    Ablation("Basin restarts", {"basin_share": 0}, _on("long", 1), "A deeper basin is missed."),
    Ablation(
        "The cube of the probability of success",
        {"success_exponent": 1},
        _FAILING,
        "A branch that crashes is tried again and again.",
    ),
    Ablation(
        "The failure barrier",
        {"barrier_failures": 99},
        _FAILING,
        "Most trials near the edge of a crash fail.",
    ),
    Ablation(
        "Following up a first success",
        {"failures_per_success": 1e9},
        _FAILING,
        "A start-up that mostly fails never ends.",
    ),
    Ablation(
        "The term for another pruner",
        {"min_pruned": 9999},
        _on("pruning", 2),
        "Trials go where the pruner stops them.",
    ),
]
# Everything else stays as in the default, the strategies for other branches and basins included.
ALONE = [
    Ablation(f"`{name}` alone", {"kernels": [name]}, _RECORDED + _NOISY + _FUNCTIONS)
    for name in ["matern52", "noisy", "rugged"]
]


def _rows(ablation: Ablation, cache: Path, n_workers: int) -> list[dict[str, Any]]:
    variants = Variant(WORKING_TREE), Variant(WORKING_TREE, ablation.overrides)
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
