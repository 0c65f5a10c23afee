"""Open the files that a command is given: gains, options and points."""
