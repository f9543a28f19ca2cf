"""Ax's search space, as the core's domain."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from ax.core.parameter import DerivedParameter, FixedParameter, ParameterType, RangeParameter
from ax.core.search_space import SearchSpace

from hack_plugins.core.space import (
    Condition,
    Domain,
    Parameter,
    Predicate,
    Range,
    Region,
    Scale,
    Test,
    encode_params,
)
from hack_plugins.core.support import Array, Mask
from hack_plugins.core.tables import NO_DESCRIPTORS, Candidates, Descriptors


def range_of(p: Any) -> Range:
    """Choices go by their index, unless they are evenly spaced numbers."""
    if isinstance(p, RangeParameter):
        scale: Scale = "log" if p.log_scale else "logit" if p.logit_scale else "linear"
        if p.parameter_type == ParameterType.INT:
            return Range.integers(p.lower, p.upper, 1, scale)
        return Range(p.lower, p.upper, 0.0 if p.digits is None else 10.0**-p.digits, scale)
    if isinstance(p, FixedParameter):
        return Range.among([p.value])
    values = tuple(p.values)
    # Ax calls any two values ordered.
    ordered = p.is_ordered and (len(values) > 2 or p.is_numeric) and not p.is_task
    if p.is_numeric and ordered and not (p.is_hierarchical or p.log_scale):
        gaps = np.diff(np.array(values, dtype=float))
        if gaps[0] > 0 and np.allclose(gaps, gaps[0], rtol=1e-9, atol=0):
            step = (values[-1] - values[0]) / len(gaps)
            return Range(values[0], values[-1], step, choices=values)
    return Range.among(values, ordered) if ordered or p.is_task else Range.ranked(values)


def _range_so_far(p: FixedParameter, seen: Sequence[Mapping[str, Any]]) -> Range:
    """A fixed parameter that trials have had other values of is still worth modelling."""
    values = list(
        dict.fromkeys([p.value, *(row[p.name] for row in seen if row.get(p.name) is not None)])
    )
    if (
        len(values) > 1
        and not p.is_hierarchical
        and p.is_numeric
        and all(isinstance(x, Real) for x in values)
    ):
        integer = p.parameter_type == ParameterType.INT
        return Range(min(values), max(values), float(integer), integer=integer)
    return Range.among(sorted(values, key=str))


class AxSpace:
    """An Ax search space as the core sees it. `seen` holds the parameters of the arms."""

    def __init__(
        self,
        search_space: SearchSpace,
        seen: Sequence[Mapping[str, Any]],
        descriptors: Descriptors = NO_DESCRIPTORS,
    ) -> None:
        self.search_space = search_space
        ranges = {
            name: _range_so_far(p, seen) if isinstance(p, FixedParameter) else range_of(p)
            for name, p in sorted(search_space.parameters.items())
            if not isinstance(p, DerivedParameter)
        }
        varying = (Parameter.of(k, one) for k, one in ranges.items() if one.low < one.high)
        parameters = {p.name: descriptors.with_retired(p, seen) for p in varying}
        constants = {k: one for k, one in ranges.items() if k not in parameters}
        conditions = self._conditions(parameters)
        lacking = np.isnan(encode_params(list(parameters.values()), seen)).sum(axis=0)
        optional = frozenset(k for j, k in enumerate(parameters) if j in conditions or lacking[j])
        derived = frozenset(search_space.parameters.keys() - ranges.keys())
        domain = Domain(parameters, optional, conditions, {}, constants, derived, stated=True)
        self.domain = descriptors.applied(domain)

    def _conditions(self, modelled: Mapping[str, Parameter]) -> dict[int, Condition]:
        names = list(modelled)
        parameters = self.search_space.parameters
        conditions: dict[int, Condition] = {}

        def visit(name: str, clause: tuple[Test, ...]) -> None:
            if clause and name in modelled:
                conditions[names.index(name)] = (*conditions.get(names.index(name), ()), clause)
            parent: Any = parameters[name]
            for value, children in parent.dependents.items() if parent.is_hierarchical else ():
                tests = clause
                if name in modelled:
                    tests += (Test(names.index(name), (modelled[name].latest.encode(value),)),)
                for child in children:
                    visit(child, tests)

        for name in self.search_space.top_level_parameters:
            visit(name, ())
        return conditions

    def decode(self, encoded: Array) -> dict[str, Any]:
        """The modelled parameters. One that does not exist gets a stand-in, which Ax drops."""
        return self.domain.decode(np.where(np.isnan(encoded), self.domain.region.low, encoded))

    def completed(self, modelled: Mapping[str, Any]) -> dict[str, Any]:
        """The parameters, with the fixed and derived ones, in the search space's order."""
        parameters = self.search_space.parameters
        values = {name: one.choices[0] for name, one in self.domain.constants.items()} | dict(
            modelled
        )
        for name, parameter in parameters.items():
            if name in self.domain.derived and modelled.keys() >= self.domain.parameters.keys():
                values[name] = parameter.compute(values)
        return {name: values[name] for name in parameters if name in values}

    def region(
        self,
        fixed: Mapping[str, Any],
        within: SearchSpace | None = None,
        predicate: Predicate | None = None,
    ) -> Region:
        """What a search space allows: by default, the one that is modelled.

        A fidelity or a task is held at its target, unless it is `fixed` elsewhere. Those values
        must come from `checked_fixed`.
        """
        within = within or self.search_space
        region = self.domain.region
        tests: list[Callable[[Array], Mask]] = []
        for j, modelled in enumerate(self.domain.columns):
            p: Any = within.parameters.get(
                modelled.name, self.search_space.parameters[modelled.name]
            )
            if modelled.name in fixed:
                values = [fixed[modelled.name]]
            elif p.is_fidelity or getattr(p, "is_task", False):
                values = [p.target_value]
            elif (given := range_of(p)) == modelled.latest:
                continue
            elif not (values := list(given.choices)) and not modelled.latest.choices:
                region = region.narrowed(j, *given.extent)
                continue
            values = values or [x for x in modelled.latest.choices if p.validate(x)]
            encoded = np.array([modelled.latest.encode(value) for value in values])
            step = modelled.latest.step or (0.0 if range_of(p).indexed else range_of(p).step)
            if not len(encoded) or np.isnan(encoded).any() or (len(encoded) > 1 and not step):
                raise ValueError(
                    f"search_space must narrow the modelled {modelled.latest}, got {p}."
                )
            region = region.narrowed(j, encoded.min(), encoded.max(), step)
            if len(encoded) < region.n_levels[j]:
                tests.append(partial(_is_among, j, encoded))
        matrix, bound = self._linear(within)
        # A constraint is linear in values. Rising levels are placed by theirs, and for other
        # choices and scales it is only a test.
        slopes = matrix.copy()
        limits = bound.copy()
        levels = {}
        curved = np.zeros(len(bound), dtype=bool)
        for j in np.flatnonzero(matrix.any(axis=0)).tolist():
            legal = self.domain.columns[j].latest
            if legal.indexed and legal.ordered and (np.diff(legal.choices) > 0).all():
                unit = (legal.choices[-1] - legal.choices[0]) / legal.high
                levels[j] = (np.array(legal.choices) - legal.choices[0]) / unit
                slopes[:, j] = matrix[:, j] * unit
                limits = limits - matrix[:, j] * legal.choices[0]
            elif legal.indexed or legal.scale != "linear":
                curved |= matrix[:, j] != 0
        if curved.any():
            tests.append(partial(self._meets, matrix, bound))
        region = replace(
            region,
            linear=(slopes[~curved], limits[~curved]) if (~curved).any() else None,
            levels=levels,
            admits=partial(_all_pass, tests) if tests else None,
        )
        complete = self.completed if self.domain.derived else None
        return region if predicate is None else predicate.narrowing(region, self.domain, complete)

    def _linear(self, within: SearchSpace) -> tuple[Array, Array]:
        names = self.domain.parameters
        rows = [
            [sign * c.constraint_dict.get(name, 0.0) for name in names] + [sign * c.bound]
            for c in within.parameter_constraints
            for sign in ((1.0, -1.0) if c.is_equality else (1.0,))
        ]
        table = np.array(rows).reshape(-1, len(names) + 1)
        return table[:, :-1], table[:, -1]

    def _meets(self, matrix: Array, bound: Array, points: Array) -> Mask:
        values = np.nan_to_num(points)
        for j, parameter in enumerate(self.domain.columns):
            if parameter.latest.indexed and matrix[:, j].any():
                values[:, j] = np.take(parameter.latest.choices, values[:, j].astype(int))
        return np.asarray((values @ matrix.T <= bound + 1e-8).all(axis=1))

    def check_pool(self, candidates: Candidates) -> None:
        """Refuse a row that breaks a constraint on the parameters."""
        matrix, bound = self._linear(self.search_space)
        if len(bound):
            rows = np.flatnonzero(candidates.usable)
            points = self.domain.region.activate(candidates.encoded[rows])
            if len(broken := rows[~self._meets(matrix, bound, points)]):
                raise ValueError(
                    f"Row {broken[0]} of the pool is outside the search space: it breaks one of "
                    f"{self.search_space.parameter_constraints}."
                )


def _is_among(j: int, encoded: Array, points: Array) -> Mask:
    return np.isnan(points[:, j]) | np.isclose(points[:, j, None], encoded, 1e-9, 1e-12).any(axis=1)


def _all_pass(tests: Sequence[Callable[[Array], Mask]], points: Array) -> Mask:
    return np.logical_and.reduce([test(points) for test in tests])
