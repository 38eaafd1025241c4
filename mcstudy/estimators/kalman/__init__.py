"""The Kalman filters: their table, the estimator that runs any row of it, and the smoother."""
