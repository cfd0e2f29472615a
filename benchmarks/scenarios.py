"""The two largest scenarios beside plain Storm, and how quickly the command line answers."""

import statistics
import subprocess
import sys
from pathlib import Path

from _harness import cases_folder, cold, peak_megabytes, plain_storm, storm_tree, timed, verdict

import dftvg


def storm_exact(path):
    """With Storm's default settings. Without symmetry reduction it would take far longer on these two trees."""
    import stormpy.dft

    return plain_storm(path, environment=stormpy.dft.DftEnvironment())


def storm_bounds(path):
    """Bounds on the unreliability that are 1 % apart."""
    import stormpy
    import stormpy.dft

    environment = stormpy.dft.DftEnvironment()
    environment.analysis_environment.approximation_error = 1.7e-4
    environment.analysis_environment.approximation_heuristic = stormpy.dft.ApproximationHeuristic.PROBABILITY
    query = stormpy.parse_properties('P=? [F<=10000 "failed"]')
    return stormpy.dft.analyze_dft(storm_tree(path), query, environment=environment)


def command_seconds(*arguments):
    command = [Path(sys.executable).with_name("dftvg"), *arguments]
    return statistics.median(
        timed(lambda: subprocess.run(command, check=True, capture_output=True))[0] for _ in range(7)
    )


def main():
    import stormpy.dft  # noqa: F401  (imports are not timed)

    published = cases_folder() / "vehicle-guidance"
    for name, tree, storm, target in (
        ("VII", "vgs_7.json", storm_exact, 300),
        ("VIII", "vgs_8.json", storm_bounds, 30),
    ):
        ours, result = cold(lambda name=name: dftvg.analyze(dftvg.load(f"scenario:{name}")))
        from_tree, _ = cold(lambda tree=tree: dftvg.analyze(dftvg.load(published / tree), "A49"))
        theirs, answer = timed(lambda storm=storm, tree=tree: storm(published / tree))
        print(f"Scenario {name}: dftvg {ours * 1000:.0f} ms ({tree}: {from_tree * 1000:.0f} ms), Storm {theirs:.1f} s")
        print(f"  {theirs / ours:.0f} times faster; target {target}: {verdict(theirs / ours >= target)}")
        print(f"  unreliability: dftvg {result.unreliability:.9f}, Storm {answer[0]}")
    memory = peak_megabytes("import dftvg; dftvg.analyze('scenario:VIII')")
    print(f"Scenario VIII needs {memory:.0f} MB, Storm's process included; target 400: {verdict(memory < 400)}")
    print(f"dftvg --help: {command_seconds('--help'):.2f} s; target 0.3")
    print(f"dftvg analyze scenario:II: {command_seconds('analyze', 'scenario:II'):.2f} s; target about 1")


if __name__ == "__main__":
    main()
