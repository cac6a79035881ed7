"""Matrices that stay on disk. This is the only part of `io` that needs the compiled kernels."""
