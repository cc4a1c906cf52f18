"""One module for each command. Each imports what is heavy late, so `--help` is instant."""
