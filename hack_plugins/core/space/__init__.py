"""Parameters, their ranges and conditions, what is allowed and what was tried."""

from hack_plugins.core.space.conditions import (
    ALWAYS,
    NEVER,
    Condition,
    Test,
    activate,
    ancestors,
    holds,
    learn_condition,
    parents_of,
)
from hack_plugins.core.space.coordinates import (
    FINE_GRID,
    ONE_HOT,
    Dimension,
    Layout,
    Scale,
    Space,
    TooManyParametersError,
)
from hack_plugins.core.space.dependence import EXACT, learn_dependent_ranges
from hack_plugins.core.space.domain import Domain, encode_params
from hack_plugins.core.space.embedding import Embedding
from hack_plugins.core.space.hints import (
    check_hints,
    encode_hint,
    hinted_point,
    plain_hints,
    unused_hints,
    warn_of_unknown,
)
from hack_plugins.core.space.power_law import PowerLaw
from hack_plugins.core.space.predicate import Allowed, NothingAllowedError, Predicate
from hack_plugins.core.space.ranges import Parameter, Range
from hack_plugins.core.space.region import Region
from hack_plugins.core.space.tried import Tried, fingerprints
