"""Built-in priors: what works for common models, learnt from runs on many data sets."""

from hack_plugins.core.priors.facts import ModelFacts
from hack_plugins.core.priors.family import ESTIMATORS, family_names, input_name
from hack_plugins.core.priors.misleading import has_misled
from hack_plugins.core.priors.model import PRIOR, BuiltInPrior, built_in_prior, unmatched_message
from hack_plugins.core.priors.recognition import AUTO
