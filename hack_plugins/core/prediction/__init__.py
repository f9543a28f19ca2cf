"""Predictions for the user, averaged over the hyperparameters that the data allow."""

from hack_plugins.core.prediction.draw_sets import Draws, weighted_quantiles
from hack_plugins.core.prediction.draws import Draw
from hack_plugins.core.prediction.predictor import Predictor
