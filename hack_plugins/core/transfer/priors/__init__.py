"""Built-in priors: what works for common models, learnt from runs on many data sets."""
