"""From a study's definition to batches of runs: its model as code, its data, the true response, noise and priors."""
