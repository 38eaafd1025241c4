"""The estimator behind [identify]: many starts, passes of a filter, and then the fits."""
