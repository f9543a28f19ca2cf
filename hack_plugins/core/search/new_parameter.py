"""A value for a parameter that a host meets for the first time, when no model can know it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hack_plugins.core.experts import first_cost_exponent
from hack_plugins.core.history import Goal, Trial
from hack_plugins.core.options import Method
from hack_plugins.core.space import Domain, Parameter, Predicate, Range, encode_hint
from hack_plugins.core.support import Notices, generator, numerics
from hack_plugins.core.transfer import Source, best_first, built_in_prior, by_agreement

# The number of random values that are put to `allowed`.
N_DRAWS = 2000
# The number of values among which a built-in prior chooses.
N_PRIOR_DRAWS = 32


@dataclass(frozen=True, eq=False)
class NewParameter:
    """A parameter that a trial asks for, and that is sampled without a model.

    Attributes:
        so_far: The trial, with the parameters that it already has.
        fixed: Values that the host holds for its other parameters.
        is_first: Whether no trial has had it.
    """

    name: str
    legal: Range
    so_far: Trial
    fixed: Mapping[str, Any]
    is_first: bool


@dataclass(frozen=True, eq=False)
class NewParameterPolicy:
    """What is known beforehand, in order: a hint, the earlier studies, and a built-in prior.

    `fallback` is the user's own way to sample, which takes the place of that prior and of chance.
    """

    method: Method
    goal: Goal
    notices: Notices
    fallback: Callable[[], Any] | None

    def value(self, new: NewParameter, at_random: Callable[[int], Any]) -> Any:
        """Choose the parameter's value.

        `at_random` draws one from a seed, as the host's own random sampler would.
        """
        preferred = self._preferred(new) if new.is_first else []
        rng = generator(self.method.seed, new.so_far.number, new.name)
        if self.method.predicate is not None:
            earlier = {**new.fixed, **new.so_far.params}
            return _accepted_value(
                new.name, new.legal, preferred, self.method.predicate, earlier, rng
            )
        if preferred:
            return preferred[0]
        if self.fallback is not None:
            return self.fallback()
        return at_random(int(rng.integers(2**31)))

    def _preferred(self, new: NewParameter) -> list[Any]:
        hints = self.method.hints
        values = list(
            _known_values(new.name, new.legal, hints, self.method.sources, self.goal, self.notices)
        )
        if self.fallback is None and self.method.usable_prior:
            values += _built_in_values(new.name, new.legal, new.so_far, self.method)
        return values


def _known_values(
    name: str,
    legal: Range,
    hints: Mapping[str, Any],
    sources: Sequence[Source],
    goal: Goal,
    notices: Notices,
) -> Iterator[Any]:
    """The hint, and then its value in each source's best trial that had it.

    Values within the range come first, and of those the ones of the sources that agree most.
    """
    if name in hints and not np.isnan(hint := encode_hint(name, hints[name], legal, notices)):
        yield legal.decode(hint)
    bests = []
    having = [one for one in sources if one.column(name) and one.suits(goal)]
    for source in by_agreement(having, goal):
        column = source.column(name)
        assert column is not None
        encoded = column.encode(legal)[best_first(source, goal)]
        bests += encoded[np.isfinite(encoded)][:1].tolist()
    yield from map(legal.decode, sorted(bests, key=lambda x: not legal.low <= x <= legal.high))


def _built_in_values(name: str, legal: Range, so_far: Trial, method: Method) -> list[Any]:
    """The best value by a built-in prior, if it recognises and suits the parameters so far.

    It is the best of some random values, so that workers which start together still differ.
    """
    ranges = sorted({**so_far.ranges, name: legal}.items())
    domain = Domain({k: Parameter.of(k, one) for k, one in ranges if one.low < one.high})
    with numerics():
        found = method.prior and built_in_prior(domain, method.prior)
        if not found or found.log_odds < 0:
            return []
        if not any(name in names for names in found.parameters.values()):
            return []
        rng = generator(method.seed, so_far.number, f"prior {name}")
        given = domain.encode([so_far.params])
        draws = domain.region.spread(rng.random((N_PRIOR_DRAWS, len(domain.columns))))
        points = np.where(np.isnan(given), draws, given)
        # The first trial's gain is over a setting that lies one standard deviation below the mean.
        log_gains = np.log(np.maximum(1 + found.mean(points), 1e-9))
        log_costs = found.log_cost(domain.space.features(points))[0]
        best = points[np.argmax(log_gains - first_cost_exponent(method, found) * log_costs)]
    return [legal.decode(float(best[domain.space.names.index(name)]))]


def _accepted_value(
    name: str,
    legal: Range,
    preferred: Sequence[Any],
    predicate: Predicate,
    earlier: Mapping[str, Any],
    rng: np.random.Generator,
) -> Any:
    """The first that `allowed` accepts beside the `earlier` values, or else the very first."""
    draws = Domain({name: Parameter.of(name, legal)}).region.spread(rng.random((N_DRAWS, 1)))
    values = (*preferred, *map(legal.decode, [*draws[:, 0].tolist(), legal.low, legal.high]))
    return next(
        (v for v in values if predicate.accepts({**earlier, name: v}, whole=False)), values[0]
    )
