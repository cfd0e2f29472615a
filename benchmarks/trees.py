"""The public trees and the rings beside plain Storm: we may take 1.5 times its time plus 50 ms."""

import json
import statistics

from _harness import cases_folder, cold, plain_storm, timed, verdict

import dftvg


def main():
    import stormpy.dft  # noqa: F401  (imports are not timed)

    rows = []
    for folder in (cases_folder() / "public", cases_folder() / "rings"):
        for case in json.loads((folder / "expected.json").read_text()):
            if case.get("bounds_only"):
                continue
            path, lifetime = folder / case["file"], float(case["options"].get("lifetime", 10_000))
            theirs, _ = timed(lambda path=path, lifetime=lifetime: plain_storm(path, lifetime))
            ours, _ = cold(
                lambda path=path, lifetime=lifetime: dftvg.analyze(path, None, lifetime), 3 if theirs < 1 else 1
            )
            rows.append((ours / (1.5 * theirs + 0.05), path.name, ours, theirs))
    print(f"{'tree':24}{'dftvg':>10}{'Storm':>10}{'of the allowance':>18}")
    for place, (share, name, ours, theirs) in enumerate(sorted(rows, reverse=True)):
        if place < 5 or theirs > 0.5 or name.startswith("ring"):
            print(f"{name:24}{ours:9.3f}s{theirs:9.3f}s{share:18.0%}")
    shares = [row[0] for row in rows]
    print(f"{len(rows)} trees; median {statistics.median(shares):.0%} of the allowance: {verdict(max(shares) <= 1)}")


if __name__ == "__main__":
    main()
