"""The solver node: delay vectors in, fixes out, for as long as it is left to run."""
