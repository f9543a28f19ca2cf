from hack_plugins import HackPruner
from hack_plugins.optuna import cross_val_score, should_prune

__all__ = ["HackPruner", "cross_val_score", "should_prune"]
