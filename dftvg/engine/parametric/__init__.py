"""The MTTF as an exact rational function: one symbolic chain, which Storm's parametric engine solves."""
