"""HACK for Ax. Importing this package also lets Ax load what was saved with it."""

from hack_plugins.core.support import require

require("ax", "ax", "botorch", "torch")

from hack_plugins import _migrations  # noqa: E402
from hack_plugins.ax import patches as _patches  # noqa: E402
from hack_plugins.ax import storage as _storage  # noqa: E402
from hack_plugins.ax.analyses import (  # noqa: E402
    KernelLossesPlot,
    KernelWeightsPlot,
    LevelSetPlot,
    MixtureSlicePlot,
    VariancePlot,
)
from hack_plugins.ax.confirmation import confirm  # noqa: E402
from hack_plugins.ax.early_stopping import HackEarlyStopping  # noqa: E402
from hack_plugins.ax.nodes import (  # noqa: E402
    active_learning_node,
    hack_generation_strategy,
    hack_node,
    level_set_node,
)
from hack_plugins.ax.predicates import register_allowed  # noqa: E402
from hack_plugins.ax.queries import kernel_weights, predict, recommend, weight_history  # noqa: E402
from hack_plugins.ax.reporting import report  # noqa: E402
from hack_plugins.ax.stopping import StopWhenConverged  # noqa: E402
from hack_plugins.ax.surrogate import HackSurrogate  # noqa: E402

_storage.register()
_patches.apply()
_migrations.restore_lost_classes(*_migrations.LOST_IN_AX)

__all__ = [
    "HackEarlyStopping",
    "HackSurrogate",
    "KernelLossesPlot",
    "KernelWeightsPlot",
    "LevelSetPlot",
    "MixtureSlicePlot",
    "StopWhenConverged",
    "VariancePlot",
    "active_learning_node",
    "confirm",
    "hack_generation_strategy",
    "hack_node",
    "kernel_weights",
    "level_set_node",
    "predict",
    "recommend",
    "register_allowed",
    "report",
    "weight_history",
]
