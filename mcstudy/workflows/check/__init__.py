"""What `mcstudy check` finds out about a study before it is run."""
