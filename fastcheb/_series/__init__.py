"""Chebyshev series, their transforms and their operators. Nothing here knows of problems."""
