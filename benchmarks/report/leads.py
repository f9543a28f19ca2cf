"""HACK's lead over each peer, suite by suite, as `compare` would measure it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import pandas as pd

from benchmarks import scripts
from benchmarks.compare.statistics import Difference, difference
from benchmarks.compare.suites import COMPARED
from benchmarks.report.tables import Results, label, markdown
from benchmarks.suites import SUITES


def _family(problem: str) -> str:
    return f"`{problem.split('/')[0]}`"


@dataclass(frozen=True)
class Question:
    """What a suite stands for. `group` names a task's kind, if the kinds get rows of their own."""

    study: str
    ours: str = "hack"
    group: Callable[[str], str] | None = None


QUESTIONS = {
    "scripts": Question("Common tuning scripts, 5 to 20 trials", group=scripts.kind_of),
    "large_models": Question("Fine-tuning and deep networks, 3 to 10 trials", group=_family),
    "loops": Question("Training loops with a pruner, for 20 trials' time", "hack/hack"),
    "recorded": Question("Models without a prior, 20 to 60 trials", group=_family),
    "tables": Question("Discrete architectures, 60 trials"),
    "noisy": Question("Noisy functions, 80 trials"),
    "functions": Question("Smooth functions, 105 trials"),
    "bbob": Question("Hard functions, 1,500 trials"),
    "fronts": Question("Error against time or size, 80 trials"),
    "campaigns": Question("Laboratory campaigns, 20 to 50 experiments"),
    "related": Question("A warm start from five studies, 20 trials", "related"),
}
# It is a variant of ours, which the appendix sets against a cold start.
MISLEADING = "misleading"


def _lead(suite: str, runs: pd.DataFrame, ours: str, peer: str) -> Difference | None:
    paired = (runs[runs["method"] == m].set_index(["problem", "seed"]) for m in (peer, ours))
    return difference(COMPARED[suite], *paired)


def _leads(suite: str, runs: pd.DataFrame) -> Iterator[tuple[str, Difference | None]]:
    ours = QUESTIONS[suite].ours
    for peer in SUITES[suite].seeds:
        if peer not in (ours, MISLEADING):
            yield peer, _lead(suite, runs, ours, peer)


def _cell(lead: Difference | None) -> str:
    return "" if lead is None else f"{lead.gain:+.2f} ({lead.error:.2f})"


def _table(suite: str, runs: pd.DataFrame) -> str:
    group = QUESTIONS[suite].group
    kinds = {"all": runs}
    if group is not None:
        kinds |= dict(list(runs.groupby(runs["problem"].map(group), sort=False)))
    rows = [
        [kind, str(own["problem"].nunique()), *(_cell(lead) for _, lead in _leads(suite, own))]
        for kind, own in kinds.items()
    ]
    return markdown(["", "tasks", *(label(peer) for peer, _ in _leads(suite, runs))], rows)


def _overview_row(suite: str, runs: pd.DataFrame) -> list[str]:
    """Of a sampler that ran with several pruners, the one that did best counts."""
    closest: dict[str, Difference] = {}
    for peer, lead in _leads(suite, runs):
        name = label(peer if peer.startswith("hack") else peer.split("/")[0])
        if lead is not None and (name not in closest or lead.gain < closest[name].gain):
            closest[name] = lead
    verdicts = ("better", "within error", "worse")
    each = ([name for name, lead in closest.items() if lead.verdict == one] for one in verdicts)
    return [QUESTIONS[suite].study, *map(", ".join, each)]


def parts(data: Results) -> dict[str, str]:
    rows = [_overview_row(suite, data[suite]) for suite in QUESTIONS]
    return {
        "overview": markdown(["study", "ahead of", "level with", "behind"], rows),
        "misleading": _cell(_lead("related", data["related"], MISLEADING, "cold")),
        **{suite: _table(suite, data[suite]) for suite in QUESTIONS},
    }
