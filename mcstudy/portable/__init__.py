"""The rules in which operating systems differ. The rest of the package goes through here, and tests for none."""
