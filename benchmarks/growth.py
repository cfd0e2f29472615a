"""Time and memory for systems ten times as large, from building the system to all measures."""

import sys
from pathlib import Path

from _harness import cold, peak_megabytes

import dftvg

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.engine import large_systems


def main():
    baseline = peak_megabytes("import dftvg; dftvg.analyze('scenario:V')")
    print(f"{'system':24}{'elements':>10}{'seconds':>10}{'µs each':>10}{'MB more':>10} than V's {baseline:.0f} MB")
    for make, sizes in ((large_systems.scaled_vehicle, (1, 10, 30)), (large_systems.block_chain, (500, 5000))):
        for size in sizes:
            call = f"{make.__name__}({size})"
            seconds, _ = cold(lambda make=make, size=size: dftvg.analyze(make(size)), repeats=1)
            memory = peak_megabytes(f"import dftvg; from tests.engine.large_systems import *; dftvg.analyze({call})")
            elements = len(dftvg.synthesize(make(size)).elements)
            print(f"{call:24}{elements:10,}{seconds:10.2f}{seconds / elements * 1e6:10.0f}{memory - baseline:10.0f}")


if __name__ == "__main__":
    main()
