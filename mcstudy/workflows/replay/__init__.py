"""One run of a stored study, computed again in full detail."""
