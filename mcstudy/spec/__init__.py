"""What the user wrote: the schema of a study file, its sweep, and the value of each key in each cell."""
