"""Decides from the work measured so far how many local workers pay for their start."""

from functools import cached_property

from dftvg.explore.cores import usable_cores

#: About what it takes to start a worker and its Storm, and to fill its caches.
_START_SECONDS = 1.5
_WORKER_BYTES = 400 * 2**20
_FEWEST_SAMPLES = 8  # a few quick points say little, as each may have met a cold cache


class Pace:
    def __init__(self) -> None:
        self._points = 0
        self._seconds = 0.0

    def record(self, seconds: float, points: int = 1) -> None:
        if not self._points:  # the first point pays for a start as well
            seconds = max(0.0, seconds - _START_SECONDS)
        self._points += points
        self._seconds += seconds

    @property
    def slow(self) -> bool:
        """Whether one point takes about as long as a start."""
        return self._seconds > self._points * _START_SECONDS / 2

    def workers(self, left: int) -> int:
        """With `left` points to come. As more may follow, the work done so far counts as well."""
        ahead = self._seconds / max(self._points, 1 if self.slow else _FEWEST_SAMPLES) * left
        worth = int(max(ahead, self._seconds) / _START_SECONDS)
        return 1 if worth < 2 else min(worth, self.most_workers)

    @cached_property
    def most_workers(self) -> int:
        import psutil

        return max(1, min(usable_cores(), int(psutil.virtual_memory().available / _WORKER_BYTES)))
