"""Transfer learning from other tasks. Earlier studies and built-in priors are called sources."""

from hack_plugins.core.transfer.agreement import best_first, by_agreement
from hack_plugins.core.transfer.library import (
    STORAGE_TOPIC,
    UNSCREENED,
    SourceLibrary,
    dump_sources,
    load_sources,
)
from hack_plugins.core.transfer.priors.facts import ModelFacts
from hack_plugins.core.transfer.priors.family import ESTIMATORS, family_names, input_name
from hack_plugins.core.transfer.priors.model import PRIOR, BuiltInPrior, built_in_prior
from hack_plugins.core.transfer.priors.recognition import AUTO
from hack_plugins.core.transfer.reading import NamedHistory, listed, sources_of
from hack_plugins.core.transfer.source_model import SourceModel, pooled
from hack_plugins.core.transfer.sources import RELATED, Source
from hack_plugins.core.transfer.study_sources import StudySources
from hack_plugins.core.transfer.transfer_gp import TransferGP
from hack_plugins.core.transfer.weights import SourceWeights
