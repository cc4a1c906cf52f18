"""Numerics that only the receiver's kernels use."""
