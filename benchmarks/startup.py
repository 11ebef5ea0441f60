"""Whole-process times, as ratios to importing the scientific stack.

Run it with: python benchmarks/startup.py
"""

import os
import statistics
import subprocess
import sys
import time

ROUNDS = 5
BASELINE = ["-c", "import jax.numpy, scipy.linalg, sympy"]
COMMANDS = ["--help", "check seir-holling", "analyze seir-holling"]


def measure(arguments: list[str]) -> tuple[float, float]:
    """Seconds, and the peak memory in MB of the largest process."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(arguments)}")
    return time.perf_counter() - began, usage.ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def main() -> None:
    jobs = {"baseline": BASELINE} | {line: ["-m", "epispec", *line.split()] for line in COMMANDS}
    # Interleaved, so that a busy moment of the machine falls on all of them alike.
    rounds = [{name: measure(job) for name, job in jobs.items()} for _ in range(ROUNDS)]
    seconds = {name: statistics.median(each[name][0] for each in rounds) for name in jobs}
    print(f"{'command':<28}{'seconds':>8}{'ratio':>8}{'MB':>8}")
    for name in jobs:
        memory = max(each[name][1] for each in rounds)
        ratio = seconds[name] / seconds["baseline"]
        print(f"{name:<28}{seconds[name]:>8.2f}{ratio:>8.2f}{memory:>8.0f}")


if __name__ == "__main__":
    main()
