"""Statistics from a store: errors, rates, comparisons and consistency, a block of cells at a time."""
