"""Runs a circuit step by step, in every order: for races and chances, which Storm misjudges, and to count states."""
