"""The best parameters for one data set, from many starts, and their test on other data."""
