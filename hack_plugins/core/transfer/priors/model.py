"""The built-in prior of one study, as a source model. Shapes: T tasks, R reference points.

Each task is standardised over the study's own ranges, so that narrow ones count as much as wide
ones. In a conditional space, each model's functions are zero outside its branch.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from hack_plugins.core.space import Condition, Domain, Parameter, Space
from hack_plugins.core.support import Array, generator, lazy
from hack_plugins.core.transfer.priors.basis import ModelBasis
from hack_plugins.core.transfer.priors.facts import ModelFacts
from hack_plugins.core.transfer.priors.family import load_family
from hack_plugins.core.transfer.priors.recognition import AUTO, Recognised, Recogniser
from hack_plugins.core.transfer.priors.setups import EXCESS_LOSS
from hack_plugins.core.transfer.source_model import FittedSource, SourceModel

PRIOR = "prior:"
N_REFERENCE = 256
N_TASKS = 256
# The number of the tasks' principal components that are kept per model, beside their mean.
N_COMPONENTS = 10
# A parameter's inverse squared lengthscale is about
# RELEVANCE_SCALE · (its share of the variance) + MIN_RELEVANCE.
RELEVANCE_SCALE = 7.0
MIN_RELEVANCE = 0.2
N_BEST_POINTS = 5
# The cost model explains about this share of a time or a size. What it leaves is smooth, with about
# this log inverse squared lengthscale.
COST_R_SQUARED = 0.7
COST_LENGTHSCALE = -1.0
# The log odds that a prior helps, before any result, if the user's ranges agree with it.
LOG_ODDS = 2.0
# The variance of a study's normal scores that none of the tasks shares.
UNSHARED = 0.3
# The doubt about its ranges, in nats, beyond which "auto" does not recognise a model.
MAX_DOUBT = 5.0


def unmatched_message(prior: str, domain: Domain) -> str:
    inputs = load_family(prior).inputs.values()
    usual = [f"{one.common} {one.distinctive}".split()[:1] for one in inputs]
    return (
        f"prior={prior!r} knows none of the parameters {list(domain.parameters)} with their "
        f"ranges, so it is not used. It knows names such as {[n for one in usual for n in one]}."
    )


@dataclass(frozen=True)
class _Structure:
    """All of a domain that its prior depends on. Optuna's is learnt anew for each trial.

    The choices 1 and True are equal, and yet may mean different things, so their types count.
    """

    parameters: tuple[Parameter, ...]
    choice_types: tuple[type, ...]
    space: Space
    conditions: tuple[tuple[int, Condition], ...]
    domain: Domain = field(compare=False)

    @classmethod
    def of(cls, domain: Domain) -> "_Structure":
        return cls(
            parameters=tuple(domain.columns),
            choice_types=tuple(type(c) for p in domain.columns for c in p.latest.choices),
            space=domain.space,
            conditions=tuple(domain.conditions.items()),
            domain=domain,
        )


class _Branches:
    """The models of a space. At a point, those count that its own parameters are recognised as."""

    def __init__(
        self, recogniser: Recogniser, space: Space, features: Array, facts: ModelFacts | None
    ) -> None:
        self.recogniser = recogniser
        self.space = space
        merged: dict[object, Recognised] = {}
        for absent in np.unique(space.absent(features), axis=0):
            for one in recogniser.among(np.flatnonzero(~absent).tolist()):
                matches = {**merged.get(one.key, one).matches, **one.matches}
                merged[one.key] = replace(one, matches=matches)
        self.bases = [ModelBasis(one, space, facts) for one in merged.values()]
        self._active: dict[bytes, list[bool]] = {}

    def active(self, features: Array) -> Array:
        """Whether each model counts at each query, as (models, q)."""
        if not self.space.has_optional:
            return np.ones((len(self.bases), len(features)))
        rows = self.space.absent(features)
        keys = list(map(np.ndarray.tobytes, rows))
        for key, absent in zip(keys, rows, strict=True):
            if key not in self._active:
                found = [one.key for one in self.recogniser.among(np.flatnonzero(~absent).tolist())]
                self._active[key] = [basis.model.key in found for basis in self.bases]
        table = np.array([self._active[key] for key in keys], float)
        return table.reshape(len(keys), len(self.bases)).T

    def __call__(self, features: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Each model's basis and a constant, side by side."""
        active = self.active(features)[..., None]
        found = [basis(features) for basis in self.bases]
        parts = [
            np.hstack([on * values, on]) for on, (values, _) in zip(active, found, strict=True)
        ]

        def pull_back(slope: Array) -> Array:
            slopes = np.hsplit(slope, np.cumsum([part.shape[1] for part in parts])[:-1])
            each = zip(found, active, slopes, strict=True)
            return np.asarray(sum(pull(on * own[:, :-1]) for (_, pull), on, own in each))

        return np.hstack(parts), pull_back


class BuiltInPrior:
    """The prior of the recognised models.

    `parameters` holds the names that it covers, by family.
    """

    def __init__(
        self, domain: Domain, branches: _Branches, candidates: Array, facts: ModelFacts | None
    ) -> None:
        self._domain = domain
        self._branches = branches
        self._candidates = candidates
        self.parameters: dict[str, list[str]] = {}
        for one in sorted((basis.model for basis in branches.bases), key=lambda one: one.key):
            names = [domain.space.names[j] for j in one.matches]
            self.parameters.setdefault(one.family.name, []).extend(names)
        features = self._features(candidates)
        rng = generator(0, 0, "prior tasks")
        active = branches.active(features) > 0
        pairs = zip(branches.bases, active, strict=True)
        n_rows = facts.n_rows if facts else None
        blocks, shares = zip(
            *(_tasks(one, features[on], n_rows, rng) for one, on in pairs), strict=True
        )
        for block in () if active.all() else blocks:
            # Nothing is known of how one branch compares with another.
            block[:, -1] += rng.standard_normal(N_TASKS)
        self._loadings = np.hstack(blocks)
        self._explained = float(np.mean(shares))
        pairs = zip(branches.bases, active, strict=True)
        self._typical_costs = [np.median(one.log_cost(features[on])[0]) for one, on in pairs]

    @property
    def label(self) -> str:
        return PRIOR + "+".join(self.parameters)

    @property
    def message(self) -> str:
        each = ", and ".join(f"{family!r} for {names}" for family, names in self.parameters.items())
        return f"HACK uses its built-in prior {each}. Pass prior=None to switch it off."

    def _features(self, candidates: Array) -> Array:
        return self._domain.space.features(self._domain.region.activate(candidates))

    def mean(self, points: Array) -> Array:
        """The mean prediction of the tasks. Higher is better."""
        return np.asarray(self._branches(self._features(points))[0] @ self._loadings.mean(axis=0))

    @property
    def cost_exponent(self) -> float:
        return float(np.mean([one.setups.penalties.cost_exponent for one in self._branches.bases]))

    @lazy
    def knows_costs(self) -> bool:
        return bool(np.ptp(self.log_cost(self._features(self._candidates))[0]) > 1e-6)

    def log_cost(self, features: Array) -> tuple[Array, Array]:
        """The log cost (q,) over a typical setting of the same model, and its gradient (q, D)."""
        values = np.zeros(len(features))
        gradient = np.zeros_like(features)
        bases = self._branches.bases
        active = self._branches.active(features)
        shares = active / np.maximum(active.sum(axis=0), 1)
        for basis, share, typical in zip(bases, shares, self._typical_costs, strict=True):
            logs, slopes = basis.log_cost(features)
            values += share * (logs - typical)
            gradient += share[:, None] * slopes
        return values, gradient

    @property
    def log_odds(self) -> float:
        """The log odds that it helps, before any result."""
        return LOG_ODDS - float(np.mean([basis.setups.doubt for basis in self._branches.bases]))

    def sources(self, with_cost: bool) -> dict[str, FittedSource]:
        """Its model of the loss and, if it is wanted and known, that of the cost, by label."""
        models = {self.label: self.model}
        if with_cost and self.knows_costs:
            models[f"{self.label}:cost"] = self.cost_model
        return {label: FittedSource(one, self.log_odds, UNSHARED) for label, one in models.items()}

    @lazy
    def model(self) -> SourceModel:
        branches = self._branches
        candidates = self._candidates
        space = self._domain.space
        values = branches(self._features(candidates))[0]
        reduction, loadings = _principal(values, self._loadings, N_COMPONENTS * len(branches.bases))

        def basis(features: Array) -> tuple[Array, Callable[[Array], Array]]:
            values, pull_back = branches(features)
            return values @ reduction, lambda slope: pull_back(slope @ reduction.T)

        covered = sorted({j for one in branches.bases for j in one.model.matches})
        lengthscales = np.zeros(len(space))
        for j in covered:
            moved = candidates.copy()
            moved[:, j] = np.roll(moved[:, j], 1)
            # The components are uncorrelated over the tasks, and each has a variance of 1.
            changes = basis(self._features(moved))[0] - values @ reduction
            share = np.square(changes).sum(axis=1).mean() / 2
            lengthscales[j] = np.log(RELEVANCE_SCALE * share + MIN_RELEVANCE)
        best = np.argsort(-values @ reduction[:, 0])[:N_BEST_POINTS]
        return SourceModel(
            basis,
            loadings,
            np.full(N_TASKS, 1 / N_TASKS),
            lengthscales[space.layout.lengthscale_dimension] + space.layout.prior_shift,
            self._explained * np.sqrt(len(covered) / len(space)),
            self._domain.region.activate(candidates[best]),
            float(np.mean([one.setups.penalties.boundary_penalty for one in branches.bases])),
        )

    @lazy
    def cost_model(self) -> SourceModel:
        """One task: minus the log cost, standardised over the study's ranges."""
        features = self._features(self._candidates)
        space = self._domain.space
        logs = self.log_cost(features)[0]
        centre = logs.mean()
        sd = logs.std()

        def basis(queries: Array) -> tuple[Array, Callable[[Array], Array]]:
            values, gradient = self.log_cost(queries)
            return (centre - values[:, None]) / sd, lambda slope: -slope * gradient / sd

        return SourceModel(
            basis=basis,
            loadings=np.ones((1, 1)),
            weights=np.ones(1),
            lengthscales=COST_LENGTHSCALE + space.layout.prior_shift,
            r_squared=COST_R_SQUARED,
            best_points=self._domain.region.activate(
                self._candidates[np.argsort(logs)[:N_BEST_POINTS]]
            ),
        )


def built_in_prior(domain: Domain, prior: str | ModelFacts) -> BuiltInPrior | None:
    """The prior for a domain, or None if no model is recognised.

    `prior` is "auto", a family's name or a model's facts.
    """
    return _built(_Structure.of(domain), prior)


@lru_cache(maxsize=32)
def _built(structure: _Structure, prior: str | ModelFacts) -> BuiltInPrior | None:
    domain = structure.domain
    space = domain.space
    facts = prior if isinstance(prior, ModelFacts) else None
    name, prefix = (facts.family, facts.prefix) if facts else (str(prior), "")
    ruled_out: list[object] = []
    while (recogniser := Recogniser(domain.columns, name, prefix, ruled_out)).has_matches:
        uniform = generator(0, 0, "prior").random((N_REFERENCE, len(space)))
        candidates = domain.region.spread(uniform)
        features = space.features(domain.region.activate(candidates))
        branches = _Branches(recogniser, space, features, facts)
        hopeless = [one.model.key for one in branches.bases if one.setups.doubt > MAX_DOUBT]
        if prior != AUTO or not hopeless:
            return BuiltInPrior(domain, branches, candidates, facts) if branches.bases else None
        ruled_out += hopeless
    return None


def _tasks(
    basis: ModelBasis, features: Array, n_rows: int | None, rng: np.random.Generator
) -> tuple[Array, float]:
    """Loadings (T, ·) of the basis and a constant, and the share of the variance they explain."""
    network = basis.network
    n_setups = len(basis.setups.weights)
    weights = np.cumsum(np.outer(basis.setups.weights, network.weights_given(n_rows)))
    drawn = weights.searchsorted(weights[-1] * (rng.permutation(N_TASKS) + 0.5) / N_TASKS)
    loadings = np.kron(np.eye(n_setups), network.loadings)[drawn]
    values = basis(features)[0]
    noise = np.tile(network.noise, n_setups)[drawn]
    variances = (values[:, :-1] @ loadings.T).var(axis=0)
    loadings = loadings / np.sqrt(variances + noise**2)[:, None]
    loadings = np.column_stack([loadings, np.full(N_TASKS, -EXCESS_LOSS)])
    share = float(np.mean(variances / (variances + noise**2)))
    return np.column_stack([loadings, -loadings @ values.mean(axis=0)]), share


def _principal(values: Array, loadings: Array, n: int) -> tuple[Array, Array]:
    """The map from the basis to the tasks' mean and n components, and the loadings of those."""
    mean = loadings.mean(axis=0)
    root = np.asarray(np.linalg.qr(values, mode="r"))
    scores = np.linalg.svd((loadings - mean) @ root.T, full_matrices=False)[0][:, :n]
    reduction = np.column_stack([mean, (loadings - mean).T @ scores / np.sqrt(N_TASKS)])
    return reduction, np.column_stack([np.ones(N_TASKS), np.sqrt(N_TASKS) * scores])
