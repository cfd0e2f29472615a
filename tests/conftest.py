"""Settings and fixtures for all tests."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")

# By default every run draws the same examples, and none fails for being slow.
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.register_profile("long", settings.get_profile("seeded"), derandomize=False, max_examples=10_000)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def cases():
    """The folder of outside cases with known answers, some of which may not be copied into the project."""
    if not os.environ.get("DFTVG_CASES"):
        pytest.skip("DFTVG_CASES is not set")
    return Path(os.environ["DFTVG_CASES"])
