"""Continuous-time Markov chains (CTMCs): lumping and solvers. docs/internals/numerics.md has the methods."""
