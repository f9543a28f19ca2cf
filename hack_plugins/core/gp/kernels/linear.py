"""The linear kernel."""

from dataclasses import dataclass, field

from hack_plugins.core.gp.kernels.base import Cross, GramDerivatives, Prior, QueryGradient
from hack_plugins.core.gp.kernels.maps import Offset, Scaled
from hack_plugins.core.space import Layout
from hack_plugins.core.support import Array


@dataclass(frozen=True)
class Linear:
    """Σⱼ (xⱼ − cⱼ)(x′ⱼ − cⱼ) / ℓⱼ². A categorical parameter adds one effect per choice."""

    map: Scaled = field(default_factory=Offset)

    def prior(self, layout: Layout, incumbent: Array) -> Prior:
        return self.map.prior(layout, incumbent)

    def guesses(self, start: Array, layout: Layout, features: Array, targets: Array) -> list[Array]:
        return []

    def gram(self, params: Array, layout: Layout, features: Array) -> tuple[Array, GramDerivatives]:
        mapped = self.map.apply(params, layout, features)

        def derivatives(weights: Array, a: Array) -> tuple[Array, Array]:
            tangents = self.map.tangents(params, layout, features, mapped)
            t = tangents.values
            phi = mapped[:, tangents.column]
            gradient = 2 * ((weights @ phi) * t).sum(axis=0)
            product = t * (a @ phi) + phi * (a @ t)
            return tangents.collect(gradient, len(params)), tangents.collect(product, len(params))

        return mapped @ mapped.T, derivatives

    def cross(self, params: Array, layout: Layout, features: Array) -> Cross:
        mapped = self.map.apply(params, layout, features)

        def covariance(queries: Array) -> tuple[Array, Array, QueryGradient]:
            at = self.map.apply(params, layout, queries)

            def gradient(weights: Array, by_variance: Array) -> Array:
                along = weights @ mapped + 2 * by_variance[:, None] * at
                return self.map.pull_back(params, layout, queries, along)

            return at @ mapped.T, (at * at).sum(axis=1), gradient

        return covariance
