"""The estimator behind [identify]: many starts, repeated passes, and noise that is chosen by likelihood."""
