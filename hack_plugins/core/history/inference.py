"""Learn a study's domain from its trials, for a host that states none."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from hack_plugins.core.history.table import TrialTable
from hack_plugins.core.history.trials import Status, Trial
from hack_plugins.core.space import (
    Condition,
    Domain,
    Parameter,
    Range,
    encode_params,
    learn_condition,
    learn_dependent_ranges,
)
from hack_plugins.core.support import Array, Mask
from hack_plugins.core.tables import NO_DESCRIPTORS, Descriptors

# The number of the newest trials from which conditions are learnt, besides those that show them.
CONDITION_TRIALS = 300

# One parameter's ranges over time: each with the trials in a row that had it.
_Runs = list[tuple[Range, list[range]]]


def encoded_trials(table: TrialTable, columns: Sequence[Parameter]) -> Array:
    """Their values of these parameters. It is read-only."""

    def encode(some: Sequence[Trial]) -> Array:
        return encode_params(columns, [trial.params for trial in some])

    return table.block(tuple((p.name, p.known) for p in columns), encode)


def learnt_domain(
    table: TrialTable,
    current: Trial | None,
    expected: Mapping[str, Range],
    descriptors: Descriptors = NO_DESCRIPTORS,
) -> tuple[Domain, Array]:
    """Learn the domain, and encode the trials.

    `expected` ranges serve for parameters of no trial.
    """
    runs: dict[str, _Runs] = {name: [(one, [])] for name, one in expected.items()}
    running = [current] if current else []
    trials = [*table, *running]
    seen_runs, foreign = _runs(
        trials, [*table.runs(), *[range(len(table), len(trials))] * len(running)]
    )
    runs |= seen_runs
    every = [_parameter(name, runs[name]) for name in sorted(runs)]
    varying = (p for p in every if p.low < p.high)
    columns = [descriptors.with_retired(p, (t.params for t in trials)) for p in varying]

    encoded_running = encode_params(columns, [trial.params for trial in running])
    encoded = np.vstack([encoded_trials(table, columns), encoded_running])
    ends = {}
    n_before_change = 0
    for j, p in enumerate(columns):
        if len(changes := runs[p.name]) > 1 and not p.latest.indexed:
            seen = np.full((len(trials), 2), np.nan)
            for one, stretches in changes:
                seen[list(chain(*stretches))] = one.low, one.high
            if _varies(seen, np.delete(encoded, j, 1), [*columns[:j], *columns[j + 1 :]]):
                ends[j] = seen
                columns[j] = replace(p, varies=True)
            else:
                _, stretches = changes[-2]
                n_before_change = max(n_before_change, stretches[-1].stop)
    begun = table.column("begun", lambda t: t.status is not Status.RUNNING and bool(t.params), bool)
    lacking = np.isnan(encoded[: len(table)][begun]).any(axis=0)
    domain = Domain(
        {p.name: p for p in columns},
        optional=frozenset(p.name for p, lacks in zip(columns, lacking, strict=True) if lacks),
        dependent_ranges=learn_dependent_ranges(columns, encoded, ends),
        constants={p.name: p.latest for p in every if p.low == p.high},
        n_before_change=n_before_change,
    )
    if lacking.any():
        points = domain.points(encoded, [trial.ranges for trial in trials])
        whole = np.array([trial.status is Status.COMPLETE for trial in trials])
        # A trial with another kind of range came from another objective, and shows no condition.
        whole[foreign] = False
        domain = replace(domain, conditions=_conditions(points, whole, domain.space.one_hot))
    return domain, encoded


def _runs(
    trials: Sequence[Trial], stretches: Sequence[range]
) -> tuple[dict[str, _Runs], list[int]]:
    """Those of each parameter's latest kind of range, and the rows of the trials that had another.

    The trials of a stretch share one mapping of ranges.
    """
    runs: dict[str, _Runs] = {}
    for rows in stretches:
        for name, one in trials[rows[0]].ranges.items():
            changes = runs.setdefault(name, [])
            if not changes or (changes[-1][0] is not one and changes[-1][0] != one):
                changes.append((one, []))
            changes[-1][1].append(rows)
    kept: dict[str, _Runs] = {name: [] for name in runs}
    foreign: list[int] = []
    for name, changes in runs.items():
        latest, _ = changes[-1]
        for one, own in changes:
            if one is latest or one.same_kind(latest):
                kept[name].append((one, own))
            else:
                foreign.extend(chain(*own))
    return kept, foreign


def _parameter(name: str, runs: _Runs) -> Parameter:
    lows, highs, _ = zip(*(one.extent for one, _ in runs), strict=True)
    return Parameter(name, runs[-1][0], min(lows), max(highs))


def _varies(ends: Array, encoded: Array, others: Sequence[Parameter]) -> bool:
    """Whether the other parameters set a range, where a user may just have edited it.

    They do if it changes with most trials, if it keeps coming back, or if it follows one of them.
    """
    rows = ~np.isnan(ends[:, 0])
    kinds = np.unique(ends[rows], axis=0, return_inverse=True)[1].ravel()
    n_kinds = kinds.max() + 1
    n_changes = np.count_nonzero(np.diff(kinds))
    if n_kinds == 1 or not others:
        return False
    if n_changes >= max(3, len(kinds) / 2) or n_changes > n_kinds:
        return True
    for parent, column in zip(others, encoded[rows].T, strict=True):
        if not np.isnan(column).any():
            levels, codes = np.unique(column, return_inverse=True)
            decides = len(np.unique(codes * n_kinds + kinds)) == len(levels)
            # A parameter with a new value in each trial would seem to decide anything.
            if decides and (len(levels) == n_kinds or not parent.latest.ordered):
                return True
    return False


def _conditions(points: Array, whole: Mask, categorical: Mask) -> dict[int, Condition]:
    learnt = {}
    absent = np.isnan(points)
    # A parent is no rarer than its child. Ranking by that, then by name, rules out cycles.
    rank = np.argsort(np.argsort(absent.sum(axis=0), kind="stable"))
    for j in np.flatnonzero(absent[whole].any(axis=0)).tolist():
        # A trial that stopped early may just not have got to the parameter.
        rows = np.flatnonzero(whole | ~absent[:, j])
        shown = np.flatnonzero(~absent[:, j])[-CONDITION_TRIALS // 10 :]
        rows = np.union1d(rows[-CONDITION_TRIALS:], shown)
        parents = np.flatnonzero(rank < rank[j]).tolist()
        learnt[j] = learn_condition(~absent[rows, j], points[rows], categorical, parents)
    return {j: learnt[j] for j in sorted(learnt, key=rank.__getitem__)}
