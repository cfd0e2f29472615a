"""What designing a car with tests and repair takes, in yardsticks: plain Storm's time on the ring of eight zones.

The times are from a cold start after the imports. They are processor times, but those on the clock for the margins
and the report, which use all cores. Name some jobs to run only those.
"""

import sys
import tempfile
from pathlib import Path

from _harness import (
    cases_folder,
    command_seconds,
    forget_everything,
    peak_megabytes,
    plain_storm,
    processor_time,
    timed,
    verdict,
)

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.vehicles import serviced_vehicle

MOST_MEGABYTES = 500


def least_seconds(work, repeats=3, clock=processor_time):
    runs = []
    for _ in range(repeats):
        forget_everything()
        runs.append(clock(work)[0])
    return min(runs)


def jobs_in(folder):
    """Each with the yardsticks that it may take, and what measures its seconds."""
    import numpy as np

    import dftvg

    car, resting = (cases_folder() / "chauffeur" / name for name in ("chauffeur.yaml", "resting-brake.yaml"))
    grid = {"k_temp": np.linspace(1, 2, 40).tolist(), "k_wear": np.linspace(1, 4, 25).tolist()}

    def sweep():
        dftvg.sweep(car, grid, measures="pmhf_fit", goal="SG1", precision=0.3, workers=1, progress=False)

    def report():
        command_seconds("report", car, "-o", folder / "report.html", repeats=1)

    def large(name, *size):
        dftvg.save(serviced_vehicle(*size), path := folder / f"{name}.yaml")
        megabytes = peak_megabytes(f"import dftvg; dftvg.check({str(path)!r}, 'D')")
        print(f"{name} takes {megabytes:.0f} MB of {MOST_MEGABYTES}: {verdict(megabytes < MOST_MEGABYTES)}")
        return least_seconds(lambda: dftvg.check(path, "D"), 1)

    return {
        "check": (0.1, lambda: least_seconds(lambda: dftvg.check(car))),
        "life": (0.2, lambda: least_seconds(lambda: dftvg.check("scenario:chauffeur"))),
        "resting-brake": (0.2, lambda: least_seconds(lambda: dftvg.check(resting))),
        "explain": (0.1, lambda: least_seconds(lambda: dftvg.explain(car, goal="SG1"))),
        "sensitivity": (0.2, lambda: least_seconds(lambda: dftvg.sensitivity(car, "pmhf_fit", goal="SG1"))),
        "sweep": (1, lambda: least_seconds(sweep, 1)),
        "budget": (1, lambda: least_seconds(lambda: dftvg.budget(car), 1)),
        "margins": (1, lambda: least_seconds(lambda: dftvg.margins(car), 1, timed)),
        "error-factor": (1, lambda: least_seconds(lambda: dftvg.check(car, error_factor=3, samples=512), 1)),
        "report": (2, lambda: timed(report)[0]),
        "24-zones": (0.5, lambda: large("24-zones", 24)),
        "5000-modes": (0.5, lambda: large("5000-modes", 8, 5000)),
    }


def main():
    yardstick, _ = processor_time(lambda: plain_storm(cases_folder() / "rings" / "ring-8.json"))
    print(f"The yardstick is {yardstick:.1f} s.\n{'':16}{'seconds':>9}{'yardsticks':>12}{'at most':>9}")
    with tempfile.TemporaryDirectory() as folder:
        for name, (most, measure) in jobs_in(Path(folder)).items():
            if name in sys.argv[1:] or not sys.argv[1:]:
                ratio = (seconds := measure()) / yardstick
                print(f"{name:16}{seconds:9.2f}{ratio:12.3f}{most:9}  {verdict(ratio <= most)}", flush=True)


if __name__ == "__main__":
    main()
