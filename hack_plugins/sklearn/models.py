"""What the search knows of the model at the end of a pipeline: its space and its prior."""

import tomllib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from optuna.distributions import FloatDistribution, IntDistribution
from scipy import sparse
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from hack_plugins.core.transfer import ESTIMATORS, ModelFacts, input_name

# Values that depend on the data: the target's standard deviation, an SVM's `gamma="scale"`, and a
# forest's `max_features="sqrt"` as a share.
DATA_WORDS = ("target", "scale", "sqrt")


@dataclass(frozen=True)
class Kind:
    """An entry of `estimators.toml`, which documents the keys."""

    library: str
    classes: list[str]
    space: Mapping[str, Mapping[str, Any]]
    family: str = ""
    facts: Mapping[str, Any] = field(default_factory=dict)


@cache
def _kinds() -> dict[tuple[str, str], Kind]:
    entries = tomllib.loads(ESTIMATORS.read_text(encoding="utf-8"))["models"]
    kinds = [Kind(**entry) for entry in entries]
    return {(kind.library, name): kind for kind in kinds for name in kind.classes}


def library_of(cls: type) -> str:
    return cls.__module__.partition(".")[0]


class FinalModel:
    """An estimator's last step, or the estimator itself if it is no pipeline.

    Attributes:
        prefix: What the names of the model's parameters begin with.
        base: The library's class, of which the model's may be a user's subclass.
        kind: None for a model that has no built-in space.
    """

    def __init__(self, estimator: Any) -> None:
        self.estimator = self.model = estimator
        self.prefix = ""
        while isinstance(self.model, Pipeline):
            name, self.model = self.model.steps[-1]
            self.prefix += f"{name}__"
        libraries = {library for library, _ in _kinds()}
        ancestors = type(self.model).__mro__
        self.base: Any = next((cls for cls in ancestors if library_of(cls) in libraries), object)
        self.kind = _kinds().get((library_of(self.base), self.base.__name__))

    def changed_params(self) -> dict[str, Any]:
        """The parameters of a known model that differ from its library's defaults."""
        defaults = self.base().get_params(deep=False)
        params = self.model.get_params(deep=False)
        return {k: value for k, value in params.items() if repr(value) != repr(defaults.get(k))}

    def own_names(self, names: Iterable[str]) -> list[str]:
        """The model's own names among the estimator's parameters, without the prefix."""
        return [name.removeprefix(self.prefix) for name in names if name.startswith(self.prefix)]

    def is_among(self, name: str, names: Collection[str]) -> bool:
        """Whether the names hold this parameter under any spelling, as `eta` is `learning_rate`."""
        if self.kind is None or self.kind.library == "sklearn":
            return name in names
        family = self.kind.family
        return input_name(family, name) in {input_name(family, other) for other in names}

    def facts(self, more: Mapping[str, Any], n_rows: int) -> ModelFacts | None:
        """What the prior is told, with `more` fixed values. None if the model has no prior."""
        if self.kind is None or not self.kind.family:
            return None
        fixed = {**self.kind.facts, **self.changed_params(), **more}
        plain = [(k, v) for k, v in fixed.items() if type(v) in (bool, int, float, str)]
        return ModelFacts(self.kind.family, tuple(plain), n_rows, self.prefix)

    def built_in_space(self, X: Any, y: Any) -> dict[str, Any]:
        """The space for these training rows, without the parameters that the user has set."""
        if self.kind is None:
            raise ValueError(
                f"HackSearchCV has no built-in space for {type(self.model).__name__}. Pass one, "
                f'as in HackSearchCV(estimator, {{"{self.prefix}alpha": '
                "scipy.stats.loguniform(1e-4, 10)}), with the names of its own parameters."
            )
        params, changed = self.model.get_params(deep=False), self.changed_params()
        space: dict[str, Any] = {}
        for name, entry in self.kind.space.items():
            applies = all(params[k] in values for k, values in entry.get("only_if", {}).items())
            if not applies or self.is_among(name, changed):
                continue
            if "choices" in entry:
                space[name] = [tuple(c) if isinstance(c, list) else c for c in entry["choices"]]
                continue
            unit = self.number_for(entry["unit"], X, y) if "unit" in entry else 1
            low, high = (end * unit for end in entry["range"])
            distribution = IntDistribution if isinstance(low, int) else FloatDistribution
            space[name] = distribution(low, high, log=entry.get("log", True))
        return {self.prefix + name: one for name, one in space.items()}

    def number_for(self, word: str, X: Any, y: Any) -> float:
        """What one of the `DATA_WORDS` stands for on these training rows."""
        if word == "target":
            return float(np.std(y)) or 1.0
        if self.prefix:
            transformers = clone(self.estimator).set_params(**{self.prefix[:-2]: "passthrough"})
            X = transformers.fit_transform(X, y)
        n_features = int(np.shape(X)[1])
        return float(n_features**-0.5 if word == "sqrt" else 1 / (n_features * (_variance(X) or 1)))


def _variance(table: Any) -> float:
    if sparse.issparse(table):
        return float(table.multiply(table).mean() - table.mean() ** 2)
    return float(np.asarray(table, dtype=float).var())


def untuned_params(estimator: Any) -> dict[str, Any]:
    """The parameters of a known final model as it stands, with its library's hidden defaults."""
    final = FinalModel(estimator)
    if final.kind is None:
        return {}
    firsts = {name: entry["first"] for name, entry in final.kind.space.items() if "first" in entry}
    params = final.model.get_params(deep=False) | firsts | final.changed_params()
    return {final.prefix + name: value for name, value in params.items()}
