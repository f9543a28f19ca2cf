"""Translate `param_distributions` into Optuna's distributions, and a trial back into parameters."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from difflib import get_close_matches
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import Trial
from sklearn.base import clone

from hack_plugins.optuna import host
from hack_plugins.sklearn.boosters import parameter_names
from hack_plugins.sklearn.models import DATA_WORDS, FinalModel, untuned_params

# The study's name for the choice among a list of dicts.
BRANCH = "branch"
# The number of draws from which an uncommon distribution's range is estimated.
N_DRAWS = 256
# More evenly spaced integers than this are a range, which a model reads faster than choices.
MAX_LISTED_INTEGERS = 12


def stable_text(value: object) -> str:
    """Its `repr` on one line and without memory addresses, so that it is the same in every run."""
    return " ".join(re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value)).split())


class Dimension:
    """One parameter. `objects` holds the values of a list, by their choices in the study."""

    def __init__(self, name: str, given: Any) -> None:
        self.objects: dict[Any, Any] = {}
        self.distribution: BaseDistribution
        if isinstance(given, BaseDistribution):
            self.distribution = given
        elif hasattr(given, "rvs"):
            self.distribution = self._random(given)
        elif isinstance(given, Iterable) and not isinstance(given, str) and (values := list(given)):
            self.distribution = self._listed(values)
        else:
            raise ValueError(
                f"The parameter {name!r} needs a list with at least one value, or a distribution "
                f"of SciPy or Optuna, got {given!r}."
            )

    def _random(self, given: Any) -> BaseDistribution:
        """The range that it covers. The search learns where in that range to look."""
        kind = getattr(getattr(given, "dist", None), "name", "")
        if kind in ("randint", "uniform", "loguniform", "reciprocal"):
            low, high = map(float, given.support())
            if kind == "randint":
                return IntDistribution(int(low), int(high))
            return FloatDistribution(low, high, log=kind != "uniform" and low > 0)
        rng = np.random.RandomState(0)
        draws = [given.rvs(random_state=rng) for _ in range(N_DRAWS)]
        if not all(isinstance(x, float) for x in draws) or len(set(draws)) < N_DRAWS / 2:
            return self._listed(list({stable_text(x): x for x in draws}.values()))
        low, middle, high = np.quantile(draws, [0, 0.5, 1]).tolist()
        return FloatDistribution(low, high, log=low > 0 and middle < 0.75 * low + 0.25 * high)

    def _listed(self, values: list[Any]) -> BaseDistribution:
        values = [x.item() if isinstance(x, np.generic) else x for x in values]
        if all(type(x) is int for x in values):
            steps = np.diff(sorted(set(values)))
            if len(steps) >= MAX_LISTED_INTEGERS and np.ptp(steps) == 0:
                return IntDistribution(min(values), max(values), step=int(steps[0]))
        for place, value in enumerate(values):
            is_plain = value is None or type(value) in (bool, int, float, str)
            choice = value if is_plain and value == value else stable_text(value)
            if choice in self.objects:
                if is_plain and repr(self.objects[choice]) == repr(value):
                    continue
                # Optuna takes 1, 1.0 and True for one choice, and two objects may print alike.
                choice = f"{stable_text(value)} (#{place})"
            self.objects[choice] = value
        return CategoricalDistribution(list(self.objects))

    @property
    def size(self) -> float:
        one: Any = self.distribution
        if isinstance(one, CategoricalDistribution):
            return len(one.choices)
        return round((one.high - one.low) / one.step) + 1 if one.step else math.inf

    def choices(self) -> Iterator[Any]:
        """Its values in order. A continuous range repeats its lower end."""
        one: Any = self.distribution
        if isinstance(one, CategoricalDistribution):
            return iter(one.choices)
        return (one.low + k * (one.step or 0) for k in itertools.count())

    @property
    def first(self) -> Any:
        return self.value(next(self.choices()))

    def value(self, choice: Any) -> Any:
        return self.objects[choice] if self.objects else choice

    def choices_of(self, value: Any) -> list[Any]:
        """The choice that stands for this value, or nothing if it lies outside the space."""
        one: Any = self.distribution
        if isinstance(one, CategoricalDistribution):
            return [x for x in one.choices if repr(self.value(x)) == repr(value)]
        if type(value) not in (int, float) or not one.low <= value <= one.high:
            return []
        # `max_features=1` is a count and `1.0` a share, so a range takes only its own type.
        is_on_grid = not one.step or (value - one.low) % one.step == 0
        return [value] if is_on_grid and type(value) is type(one.low) else []

    def suggest(self, trial: Trial, name: str, exhausted: Collection[Any]) -> None:
        """Ask the sampler, but take the next choice if it would give one that is `exhausted`."""
        is_open = bool(exhausted) and name not in host.enqueued_params(host.frozen(trial))
        if is_open and trial.relative_params.get(name, next(iter(exhausted))) in exhausted:
            host.fix_param(trial, name, next(x for x in self.choices() if x not in exhausted))
        one: Any = self.distribution
        if isinstance(one, CategoricalDistribution):
            trial.suggest_categorical(name, one.choices)
        elif isinstance(one, IntDistribution):
            trial.suggest_int(name, one.low, one.high, step=one.step, log=one.log)
        else:
            trial.suggest_float(name, one.low, one.high, step=one.step, log=one.log)


def configured(estimator: Any, params: Mapping[str, Any]) -> Any:
    """An unfitted copy with these parameters, which shares no object with the space."""
    return clone(estimator).set_params(**clone(dict(params), safe=False))


class Branch:
    """One dict of the space. `final` is its model with the first value of each parameter."""

    def __init__(self, estimator: Any, given: Mapping[str, Any]) -> None:
        if not isinstance(given, Mapping):
            raise TypeError(f"param_distributions must be a dict or a list of them, got {given!r}.")
        dimensions = {name: Dimension(name, given[name]) for name in sorted(given)}
        self.tuned = {name: one for name, one in dimensions.items() if one.size > 1}
        self.fixed = {name: one.first for name, one in dimensions.items() if one.size == 1}
        self.size = math.prod(one.size for one in dimensions.values())
        # A step must be in place before the names of its parameters can be checked.
        for name, dimension in dimensions.items():
            _check_name(estimator, name)
            estimator = configured(estimator, {name: dimension.first})
        self.final = FinalModel(estimator)
        self.tunes_model = any(self.final.prefix.startswith(f"{name}__") for name in self.tuned)


def _check_name(estimator: Any, name: str) -> None:
    """The boosting libraries take any name, and would ignore a misspelt one."""
    path, _, own = name.rpartition("__")
    owner = estimator.get_params().get(path) if path else estimator
    # Wrappers of networks take names that they do not list, and `set_params` checks those.
    is_listed = hasattr(owner, "get_params") and not isinstance(owner, type)
    if is_listed and own not in (known := parameter_names(owner)):
        names = {*estimator.get_params(), *(name.removesuffix(own) + other for other in known)}
        guesses = [k for k in sorted(names) if k.endswith(f"__{own}")]
        guesses += get_close_matches(name, names, n=1)
        hint = f"Did you mean {guesses[0]!r}?" if guesses else "See its get_params()."
        raise ValueError(f"Invalid parameter {name!r} for {type(estimator).__name__}. {hint}")


class SearchSpace:
    """The space of a search.

    With several branches, a parameter's name in the study begins with its branch's label.
    """

    def __init__(self, estimator: Any, given: Any) -> None:
        branches = [
            Branch(estimator, one) for one in ([given] if isinstance(given, Mapping) else given)
        ]
        if not branches:
            raise ValueError(
                "param_distributions is an empty list. Pass None for the built-in space."
            )
        names = [type(branch.final.model).__name__ for branch in branches]
        labels = [name if names.count(name) == 1 else f"{name} {k}" for k, name in enumerate(names)]
        self.branches = dict(zip(labels, branches, strict=True))
        self.size = sum(branch.size for branch in branches)
        self._choice_of_branch = Dimension(BRANCH, labels)

    @property
    def sole_branch(self) -> Branch | None:
        """The branch of a space whose candidates all have the same model, and otherwise None."""
        branch, *others = self.branches.values()
        return None if others or branch.tunes_model else branch

    def _dimensions(self, label: str) -> list[tuple[str, str, Dimension]]:
        """Each tuned parameter of a branch, with its names in the study and in the estimator."""
        prefix = f"{label}/" if len(self.branches) > 1 else ""
        return [(prefix + name, name, one) for name, one in self.branches[label].tuned.items()]

    def label(self, choices: Mapping[str, Any]) -> str:
        """The label of the branch of a trial with these parameters."""
        return str(choices[BRANCH]) if len(self.branches) > 1 else next(iter(self.branches))

    def suggest(self, trial: Trial, tried: list[dict[str, Any]]) -> None:
        """Give the trial parameters that are not among the `tried`.

        The sampler alone may repeat a point: it retries failures, and learns the branches slowly.
        """
        if len(self.branches) > 1:
            counts = Counter(map(self.label, tried))
            exhausted = [label for label, n in counts.items() if n >= self.branches[label].size]
            self._choice_of_branch.suggest(trial, BRANCH, exhausted)
        label = self.label(trial.params)
        tried = [choices for choices in tried if self.label(choices) == label]
        dimensions = self._dimensions(label)
        for k, (key, _, dimension) in enumerate(dimensions):
            n_completions = math.prod(later.size for *_, later in dimensions[k + 1 :])
            counts = Counter(choices[key] for choices in tried)
            is_finite = math.isfinite(dimension.size)
            exhausted = [x for x, n in counts.items() if is_finite and n >= n_completions]
            dimension.suggest(trial, key, exhausted)
            choice = trial.params[key]
            tried = [choices for choices in tried if choices[key] == choice]

    def params(self, choices: Mapping[str, Any]) -> dict[str, Any]:
        """The estimator's parameters, from a trial's."""
        label = self.label(choices)
        tuned = {name: one.value(choices[key]) for key, name, one in self._dimensions(label)}
        return self.branches[label].fixed | tuned

    def untuned(self, estimator: Any, X: Any, y: Any) -> dict[str, Any]:
        """A trial's parameters for those of the estimator's own values that lie in the space.

        Starting there keeps a short search from ending worse than no search.
        """
        if (branch := self.sole_branch) is None:
            return {}
        found = {}
        for name, value in untuned_params(configured(estimator, branch.fixed)).items():
            if (dimension := branch.tuned.get(name)) is None:
                continue
            if isinstance(value, str) and value in DATA_WORDS and not dimension.objects:
                # A transformer that fails here is reported by the fits, under `error_score`.
                with suppress(TypeError, ValueError):
                    value = branch.final.number_for(value, X, y)
            found[name] = dimension.choices_of(value)
        return {name: choices[0] for name, choices in found.items() if choices}

    def __str__(self) -> str:
        """All that a stored trial's meaning depends on, which the ends of a range do not."""
        return stable_text(
            [
                (k, one.fixed, {name: d.objects for name, d in one.tuned.items()})
                for k, one in self.branches.items()
            ]
        )
