"""The figures of a summary. Each module draws one kind."""
