"""Predictions for the user, averaged over the hyperparameters that the data allow."""
