"""What the benchmarks share: the outside cases, a cold start for dftvg, and plain Storm."""

import os
import sys
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def cases_folder() -> Path:
    if not os.environ.get("DFTVG_CASES"):
        sys.exit("Set DFTVG_CASES to the folder of reference cases; docs/development.md describes it.")
    return Path(os.environ["DFTVG_CASES"])


def timed(work):
    """The seconds that `work()` takes, and what it returns."""
    start = time.perf_counter()
    value = work()
    return time.perf_counter() - start, value


def cold(work, repeats=5):
    """As `timed`, after imports and with nothing cached: the median of several runs that follow an untimed one."""
    from dftvg.engine.caches import clear_caches

    runs = []
    for _ in range(repeats + 1):
        clear_caches()
        runs.append(timed(work))
    return sorted(runs[1:], key=lambda run: run[0])[repeats // 2]


def storm_environment():
    import stormpy.dft

    environment = stormpy.dft.DftEnvironment()
    environment.model_builder_environment.use_symmetry_reduction = False
    return environment


def storm_tree(path):
    import stormpy.dft

    load = stormpy.dft.load_dft_json_file if str(path).endswith(".json") else stormpy.dft.load_dft_galileo_file
    return stormpy.dft.prepare_for_analysis(load(str(path)))


def plain_storm(path, lifetime=10_000.0, environment=None):
    """Unreliability and MTTF from loading the file on; with symmetry reduction off unless `environment` has it on."""
    import stormpy
    import stormpy.dft

    queries = stormpy.parse_properties(f'Pmax=? [F<={lifetime!r} "failed"]; Tmin=? [F "failed"]')
    return stormpy.dft.analyze_dft(storm_tree(path), queries, environment=environment or storm_environment())
