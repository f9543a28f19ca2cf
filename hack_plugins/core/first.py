"""A value for a parameter that a host meets for the first time, when no model can know it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hack_plugins.core.history import Goal, Source
from hack_plugins.core.space import Domain, Parameter, Range, Rule, hinted_number
from hack_plugins.core.support import Notices

# This many random values are put to the rule.
N_DRAWS = 2000


def foreknown_values(
    name: str,
    legal: Range,
    hints: Mapping[str, Any],
    sources: Sequence[Source],
    goal: Goal,
    notices: Notices,
) -> Iterator[Any]:
    """The hint, and then its value in each source's best trial that had it."""
    if name in hints and not np.isnan(number := hinted_number(name, hints[name], legal, notices)):
        yield legal.value(number)
    for source in sources:
        if (column := source.column(name)) is not None:
            ranking, numbers = (
                source.ranking(goal, next(iter(goal.objectives))),
                column.numbers(legal),
            )
            rows = np.flatnonzero(np.isfinite(numbers) & ~np.isnan(ranking.gains))
            if len(rows):
                best = rows[np.lexsort([ranking.doubt[rows], -ranking.gains[rows]])[0]]
                yield legal.value(float(numbers[best]))


def accepted_value(
    name: str,
    legal: Range,
    preferred: Sequence[Any],
    rule: Rule,
    earlier: Mapping[str, Any],
    rng: np.random.Generator,
) -> Any:
    """The first that the rule accepts beside the `earlier` values. Failing that, the very first."""
    draws = Domain({name: Parameter.of(name, legal)}).region.spread(rng.random((N_DRAWS, 1)))
    values = (*preferred, *map(legal.value, draws[:, 0].tolist()))
    return next((v for v in values if rule.accepts({**earlier, name: v}, whole=False)), values[0])
