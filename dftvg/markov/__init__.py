"""Acyclic Markov chains, votes over independent ones, and their measures. docs/numerics.md has the methods."""

from dftvg.markov.mean_times import mean_time_to_failure
from dftvg.markov.measuring import DEGRADED_MEASURES, MEASURES, measures
from dftvg.markov.parts import Chain, Part, Vote
from dftvg.markov.shares import Shares, failure_shares
from dftvg.markov.skeleton import Skeleton, make_skeleton
from dftvg.markov.survival import Distribution, distribution

__all__ = [
    "DEGRADED_MEASURES",
    "MEASURES",
    "Chain",
    "Distribution",
    "Part",
    "Shares",
    "Skeleton",
    "Vote",
    "distribution",
    "failure_shares",
    "make_skeleton",
    "mean_time_to_failure",
    "measures",
]
