"""One solve in a new process, for what a warm one hides: first calls and peak memory.

Usage: python -m benchmarks.fresh CASE N WORKERS. Prints JSON.
"""

import json
import sys
from pathlib import Path
from time import perf_counter

import piim
from benchmarks.cases import build


def peak() -> int:
    """The most bytes that this process has held. Unlike getrusage's, it is not inherited."""
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def main(name: str, n: str, workers: str) -> None:
    before, start = peak(), perf_counter()
    problem = build(name)
    built = perf_counter()
    solution = piim.solve(problem, int(n), workers=int(workers))
    figures = {
        "build": built - start,
        "first": perf_counter() - built,
        "arrays": (peak() - before) / solution.u.nbytes,
        "bytes": peak(),
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
