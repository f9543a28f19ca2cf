"""HACK for scikit-learn: one call from an estimator to a tuned, fitted model."""

from hack_plugins.core.support import require

require("sklearn", "sklearn")

from hack_plugins.sklearn.search import HackSearchCV  # noqa: E402

__all__ = ["HackSearchCV"]

# A pickle names a class by its module, and only this one is stable.
HackSearchCV.__module__ = __name__
