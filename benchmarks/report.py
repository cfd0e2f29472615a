"""The time that `dftvg report` takes, from the interpreter's start to the file."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from _harness import timed, verdict

TARGET_SECONDS = 15
ALL = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII"]


def cpu_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run(scenarios, path):
    command = [sys.executable, "-m", "dftvg", "report", *(f"scenario:{name}" for name in scenarios), "-o", str(path)]
    before = cpu_seconds()
    seconds, _ = timed(lambda: subprocess.run(command, check=True, stderr=subprocess.DEVNULL))
    if "could not be given" in path.read_text(encoding="utf-8"):
        sys.exit(f"The report of {', '.join(scenarios)} is incomplete.")
    return seconds, cpu_seconds() - before


def main():
    print(f"{'report':<10}{'seconds':>9}{'CPU s':>8}{'kB':>7}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "report.html"
        for title, scenarios, repeats in (("II", ["II"], 3), ("VIII", ["VIII"], 3), ("all eight", ALL, 1)):
            seconds, cpu = sorted(run(scenarios, path) for _ in range(repeats))[repeats // 2]
            target = f"  {seconds / TARGET_SECONDS:.2f} of {TARGET_SECONDS} s: {verdict(seconds < TARGET_SECONDS)}"
            print(
                f"{title:<10}{seconds:>9.1f}{cpu:>8.1f}{path.stat().st_size / 1000:>7.0f}{target * (title == 'VIII')}"
            )


if __name__ == "__main__":
    main()
