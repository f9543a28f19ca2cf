"""Order the sources by how well their best trials agree, before this study's space is known."""

from collections.abc import Sequence

import numpy as np

from hack_plugins.core.history import Goal
from hack_plugins.core.support import Array, Indices
from hack_plugins.core.tables import Column
from hack_plugins.core.transfer.sources import Source


def best_first(source: Source, goal: Goal) -> Indices:
    """Its rows that have a result, by the first objective. Whole runs come before pruned ones."""
    ranking = source.ranking(goal, next(iter(goal.objectives)))
    order = np.lexsort([-ranking.gains, ranking.extra_noise])
    return order[~np.isnan(ranking.gains[order])]


def by_agreement(sources: Sequence[Source], goal: Goal) -> list[Source]:
    """The source whose best trial is nearest to the others' best trials comes first.

    A whole trial is kept together, since a mix of several sources' values may suit none of them.
    """
    bests = {source: rows[0] for source in sources if len(rows := best_first(source, goal))}
    distances = np.zeros(len(bests))
    for name in sorted({name for source in bests for name in source.params.columns}):
        having = [(k, column) for k, s in enumerate(bests) if (column := s.column(name))]
        places = [k for k, _ in having]
        rows = np.array(list(bests.values()))[places].tolist()
        gaps = np.ones((len(bests), len(bests)))
        gaps[np.ix_(places, places)] = _gaps([column for _, column in having], rows)
        distances += gaps.sum(axis=1)
    return [list(bests)[k] for k in np.argsort(distances.round(9), kind="stable")]


def _gaps(columns: Sequence[Column], rows: Sequence[int]) -> Array:
    """The gaps, from 0 to 1, between one cell of each column. Numbers go by their rank."""
    cells = [column[row] for column, row in zip(columns, rows, strict=True)]
    if any(column.labels is not None for column in columns):
        return np.array([[float(one != other) for one in cells] for other in cells])
    pooled = np.sort(np.concatenate([column.cells for column in columns]))
    ranks = pooled.searchsorted(cells) / len(pooled)
    return np.abs(ranks[:, None] - ranks)
