"""The whole pipeline on a simulated tag, as separate processes."""
