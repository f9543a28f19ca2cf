"""The suites on which two variants can be compared, and the quick tier of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from benchmarks import runs, scripts
from benchmarks.problems.loops import LOOPS_FOR_TUNING
from benchmarks.suites import SUITES, task_seed, timed_run

# The published figures use seeds from 0, so that no decision has seen them.
FIRST_SEED = 100
_SAMPLERS = ("gp", "tpe", "cmaes", "random")
_ALL_PEERS = (*_SAMPLERS, "hebo", "ax")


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
        Compared("clock", 1, slice(0, None, 9), ("tpe",), "{}/hack", relative=True),
        Compared("scripts", 4, _every(8), _SAMPLERS, own_problems=scripts.FOR_TUNING),
        Compared("large_models", 4, _every(4), _SAMPLERS),
        Compared("loops", 2, _every(8), ("tpe",), "{}/hack", own_problems=LOOPS_FOR_TUNING),
        Compared("recorded", 2, _every(8), _SAMPLERS),
        Compared("tables", 6, _every(1), _ALL_PEERS),
        Compared("noisy", 6, _every(3), _ALL_PEERS),
        Compared("functions", 4, _every(2), _ALL_PEERS),
        Compared("bbob", 1, slice(2, 3), _SAMPLERS),
        Compared("fronts", 2, _every(8), ("gp", "tpe", "random")),
        Compared("campaigns", 20, _every(1), ("tpe",)),
        Compared("related", 2, _every(10), method="related"),
        Compared("level_set", 6, _every(1), sign=-1),
        Compared("active_learning", 4, _every(2), relative=True),
    )
}
