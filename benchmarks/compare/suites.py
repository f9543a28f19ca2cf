"""The suites on which two variants can be compared, and the quick tier of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from benchmarks import runs, scripts
from benchmarks.problems.folds import BOOSTING_FOR_TUNING, FOLDS_FOR_TUNING
from benchmarks.problems.loops import LOOPS_FOR_TUNING
from benchmarks.problems.models import FOR_TUNING
from benchmarks.suites import SUITES, task_seed, timed_run

# The published figures use seeds from 0, so that no decision has seen them.
FIRST_SEED = 100
_SAMPLERS = ("gp", "tpe", "cmaes", "random")
_ALL_PEERS = (*_SAMPLERS, "cqr", "hebo", "ax")


@dataclass(frozen=True)
class Compared:
    """One of the published suites, as `compare` runs it.

    Attributes:
        name: The published suite, which has the problems and the way to run them.
        n_seeds: How many seeds run on each problem by default.
        quick: The problems of the quick tier, which run on one seed.
        peers: Those that can run it.
        method: The suite's name for a method, with `{}` for "hack" or a peer.
        relative: Its problems have different units, so a difference is a share of the two scores.
        sign: −1 where a higher score is better.
        own_problems: In place of the published ones, which then stay a fair check.
    """

    name: str
    n_seeds: int
    quick: slice
    peers: Sequence[str] = ()
    method: str = "{}"
    relative: bool = False
    sign: int = 1
    own_problems: Sequence[str] = ()

    @property
    def problems(self) -> list[str]:
        return list(self.own_problems or SUITES[self.name].problems)

    def figures(self, problem: str, sampler: str, seed: int, limit: int) -> runs.Figures:
        run = SUITES[self.name].run
        run = partial(run, nlpd=False) if run is runs.active_learning else run
        method = self.method.format(sampler)
        return timed_run(self.name, run, problem, method, task_seed(problem, seed), limit)


def _every(n: int) -> slice:
    return slice(0, None, n)


COMPARED = {
    one.name: one
    for one in (
        Compared("recorded", 4, _every(2), (*_SAMPLERS, "cqr")),
        Compared("openml", 1, _every(6), (*_SAMPLERS, "cqr")),
        Compared("lightgbm", 2, _every(3), (*_SAMPLERS, "cqr")),
        Compared("arlbench", 4, _every(2), _SAMPLERS),
        Compared("deepar", 8, _every(1), (*_SAMPLERS, "cqr")),
        Compared("text", 2, _every(3), (*_SAMPLERS, "cqr")),
        Compared("tables", 6, _every(1), _ALL_PEERS),
        Compared("surrogates", 1, _every(10), _SAMPLERS),
        Compared("choices", 2, _every(10), _SAMPLERS),
        Compared("noisy", 3, _every(3), _ALL_PEERS),
        Compared("functions", 4, _every(2), _ALL_PEERS),
        Compared("moved", 4, slice(1, None, 2), _ALL_PEERS),
        Compared("long", 2, slice(1), _ALL_PEERS),
        Compared("bbob", 1, slice(2, 3), _SAMPLERS),
        Compared("bbob_mixed", 1, slice(5, 6), _SAMPLERS),
        Compared("features", 4, slice(1), ("gp", "tpe", "random")),
        Compared("wide", 3, _every(2), _ALL_PEERS),
        Compared("live", 4, _every(2), _SAMPLERS, relative=True),
        Compared("holdout", 4, _every(2), _SAMPLERS, relative=True),
        Compared("models", 1, slice(1), _SAMPLERS, relative=True, own_problems=FOR_TUNING),
        Compared(
            "boosting_time", 1, slice(1), ("tpe",), "{}/none/10", True, 1, BOOSTING_FOR_TUNING
        ),
        Compared("scripts", 4, _every(8), _SAMPLERS, own_problems=scripts.FOR_TUNING),
        Compared("large_models", 4, _every(4), _SAMPLERS),
        Compared("misleading", 2, _every(8), _SAMPLERS),
        Compared("studies", 4, _every(1), ("gp", "tpe", "random"), relative=True),
        Compared("pruning", 1, _every(8), _SAMPLERS, "{}/hyperband5"),
        Compared("folds", 1, slice(1), ("tpe",), "{}/hack", True, own_problems=FOLDS_FOR_TUNING),
        Compared("curves", 2, _every(10), ("tpe",), "{}/hack"),
        Compared("loops", 2, _every(8), ("tpe",), "{}/hack", own_problems=LOOPS_FOR_TUNING),
        Compared("cost", 2, _every(6), method="hack_cost"),
        Compared("related", 1, _every(10), method="related"),
        Compared("hints", 2, _every(5), method="near"),
        Compared("recorded_workers", 2, _every(8), _SAMPLERS, "{}/4"),
        Compared("noisy_workers", 2, _every(8), _SAMPLERS, "{}/4"),
        Compared("front_functions", 2, _every(8), ("gp", "tpe", "random")),
        Compared("front_models", 2, _every(8), ("gp", "tpe", "random")),
        Compared("front_pruning", 1, slice(1), ("tpe",), "{}/hack"),
        Compared("campaigns", 20, _every(1), ("tpe",)),
        Compared("targets", 4, _every(3)),
        Compared("ax_goals", 2, slice(0, 4, 3), ("ax",), relative=True),
        Compared("level_set", 6, _every(1), sign=-1),
        Compared("active_learning", 4, _every(2), relative=True),
        Compared("surveys", 4, slice(1, None, 3), relative=True),
        Compared("calibration", 4, _every(2), method="exact", sign=-1),
    )
}
