"""Distributed solves of the sphere case, on a local cluster of two processes.

Usage: python -m benchmarks.cluster [N [LARGE]]. Prints the table of docs/distributed.md. The first
grid is timed against `piim.solve`. On the second, u is twice the memory that the workers may use.
A size of 0 leaves its part out. It needs Linux, 6 GB of memory and 12 GB of temporary files.
"""

import sys
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np
import xarray
from distributed import Client

import piim
from benchmarks.cases import build
from benchmarks.fresh import peak
from piim.distributed.solve import LOCAL

WORKERS = 2


def cluster(memory: float) -> Client:
    return Client(n_workers=WORKERS, memory_limit=int(memory / WORKERS), **LOCAL)


def timed(client: Client, n: int, store: Path) -> tuple[xarray.Dataset, float]:
    problem = build("sphere")
    piim.solve_distributed(problem, 32, store, client=client)  # the workers import piim
    start = perf_counter()
    return piim.solve_distributed(problem, n, store, client=client), perf_counter() - start


def largest_error(result: xarray.Dataset) -> float:
    """Against the case's known solution, written out again here, a few layers at a time."""

    def error(part: xarray.Dataset) -> float:
        x, y, z = part.x, part.y, part.z
        plus, minus = np.sin(2 * x) * np.cos(y) * np.exp(z), np.exp(x / 2) * np.cos(2 * y + z) + 3
        return float(
            abs(part.u - xarray.where(x**2 + y**2 + z**2 >= 1 / 4, plus, minus)).max(skipna=False)
        )

    layers = result.chunks["x"][0]
    parts = (result.isel(x=slice(i, i + layers)) for i in range(0, result.x.size, layers))
    return np.max([error(part.compute(scheduler="sync")) for part in parts])


def row(n: int, measure: str, figures: str, result: float) -> None:
    print(f"| n = {n}: {measure} | {figures} | {result:.3g} |", flush=True)


def against_solve(n: int, store: Path) -> None:
    with cluster(6e9) as client:
        result, seconds = timed(client, n, store)
    problem, start = build("sphere"), perf_counter()
    u = piim.solve(problem, n, workers=WORKERS).u
    alone = perf_counter() - start
    row(n, "distributed / `solve`", f"{seconds:.1f} s / {alone:.1f} s", seconds / alone)
    row(n, "largest difference in u", "", abs(result.u.values - u).max())


def beyond_memory(n: int, store: Path) -> None:
    nodes = (n + 1) ** 3
    with cluster(8 * nodes / 2) as client:
        result, seconds = timed(client, n, store)
        limits = sum(each["memory_limit"] for each in client.scheduler_info()["workers"].values())
        peaks = sum(client.run(peak).values())
    for name, size in ("memory limits", limits), ("peak memory", peaks):
        figures = f"{8 * nodes / 1e9:.2f} GB / {size / 1e9:.2f} GB"
        row(n, f"u / the workers' {name}", figures, 8 * nodes / size)
    row(n, "ns of one core for a node", f"{seconds:.0f} s in all", 1e9 * WORKERS * seconds / nodes)
    row(n, "max error", "", largest_error(result))


def main(n: int = 512, large: int = 720) -> None:
    print("| measure | figures | result |\n|---|---|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for measure, cells in (against_solve, n), (beyond_memory, large):
            if cells:
                measure(cells, Path(folder, "u.zarr"))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
