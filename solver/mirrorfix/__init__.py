"""Indoor positioning from a single receiver."""
