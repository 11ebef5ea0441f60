"""Whole-process times, as ratios to importing the scientific stack and to a default analysis.

Run it with: python benchmarks/startup.py [ROUNDS]
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from epispec.spec.examples import examples

BASELINE = ["-c", "import jax.numpy, scipy.linalg, sympy"]
DEFAULT = "analyze seir-holling"
COLD = [
    "--help",
    "check seir-holling",
    DEFAULT,
    f"{DEFAULT} --report out.html",
    f"{DEFAULT} --only cycles,plane",
    f"{DEFAULT} --only attractors",
    "verify seir-holling",
]
CACHED = [DEFAULT, f"{DEFAULT} --all --report out.html"]


def start(arguments: list[str], cache: str, **streams) -> subprocess.Popen:
    environment = os.environ | {"EPISPEC_CACHE": cache}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.Popen([sys.executable, *arguments], env=environment, **quiet | streams)


def measure(arguments: list[str], cache: str = "") -> tuple[float, float]:
    """Seconds, and the peak memory in MB of the largest process."""
    began = time.perf_counter()
    _, status, usage = os.wait4(start(arguments, cache).pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(arguments)}")
    megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return time.perf_counter() - began, usage.ru_maxrss / megabyte


def epispec(line: str) -> list[str]:
    return ["-m", "epispec", *line.split()]


def measure_watch() -> tuple[float, float]:
    """From saving a new value of a parameter to the end of the next analysis."""
    spec, text = Path("watched.toml"), examples()["seir-holling"].read_text()
    spec.write_text(text)
    process = start(epispec(f"analyze {spec} --watch"), "", stderr=subprocess.PIPE)
    watching = (line for line in process.stderr if line.startswith(b"Watching"))
    next(watching)
    began = time.perf_counter()
    spec.write_text(text.replace("0.073", "0.074"))
    next(watching)
    seconds = time.perf_counter() - began
    process.terminate()
    return seconds, float("nan")


def one_round() -> dict[str, tuple[float, float]]:
    found = {"baseline": measure(BASELINE)} | {line: measure(epispec(line)) for line in COLD}
    found |= {f"{line} (cached)": measure(epispec(line), "cache") for line in CACHED}
    return found | {"--watch, after a save": measure_watch()}


def main(count: int = 5) -> None:
    for line in CACHED:
        measure(epispec(line), "cache")
    # Interleaved, so that a busy moment of the machine falls on all of them alike.
    rounds = [one_round() for _ in range(count)]
    seconds = {name: statistics.median(each[name][0] for each in rounds) for name in rounds[0]}
    print(f"{'command':<54}{'s':>6}{'/base':>7}{'/def':>6}{'MB':>6}")
    for name, own in seconds.items():
        memory = max(each[name][1] for each in rounds)
        ratios = f"{own / seconds['baseline']:>7.2f}{own / seconds[DEFAULT]:>6.2f}"
        print(f"{name:<54}{own:>6.2f}{ratios}{memory:>6.0f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(*map(int, sys.argv[1:]))
