"""The methods: a batch of runs in, arrays out. estimator.py is what each one is, and table.py lists them all."""
