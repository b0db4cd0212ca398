"""Benchmarks and the regression check."""
