"""What each command does, whether it is called from the terminal or from Python."""
