import logging

import optuna
from hypothesis import settings

from tests.seeds import shift_seeds

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
optuna.logging.set_verbosity(logging.ERROR)
shift_seeds()
