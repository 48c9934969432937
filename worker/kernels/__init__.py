"""Vectorised numba kernels: arrays in, arrays out."""
