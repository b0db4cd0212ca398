"""Solvers for matrices and operators. Nothing here knows of differential equations."""
