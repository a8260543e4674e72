"""Each measure yields rows of the table: what, the two figures, their ratio and its target."""

import json
import math
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from time import perf_counter, process_time
from timeit import repeat
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import splu

import piim
from benchmarks import cases
from piim.base.arrays import Array
from piim.core.grid import Grid

Curve = list[tuple[float, float]]  # seconds and relative l2 errors

GOAL = 1e-10


class Row(NamedTuple):
    measure: str
    figures: str
    value: float
    least: float = 0
    most: float = math.inf


def race(*runners: Callable[[], Any], rounds: int, clock: Any = process_time) -> list[float]:
    """The least time of each. They take turns, so that a slow spell of the machine hits all.

    The default clock leaves out other processes, but suits one thread only.
    """
    times = np.empty((rounds, len(runners)))
    for turn, runner in np.ndindex(times.shape):
        start = clock()
        runners[runner]()
        times[turn, runner] = clock() - start
    return times.min(axis=0).tolist()


def ms(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def solver(name: str, n: int, workers: int = 1) -> Callable[[], Any]:
    return partial(piim.solve, cases.build(name), n, workers=workers)


def transform_pair(n: int, dimension: int, workers: int = 1) -> Callable[[], Array]:
    values = np.random.default_rng(0).random((n - 1,) * dimension)
    return lambda: fft.idstn(fft.dstn(values, 1, workers=workers), 1, workers=workers)


def smooth_counts(start: int) -> Iterator[int]:
    """Numbers of cells with no prime factor above 5, up to 16 times the start."""
    return (n for n in range(start, 16 * start) if n == fft.next_fast_len(n, real=True))


def fresh(name: str, n: int, workers: int) -> dict[str, float]:
    command = [sys.executable, "-m", "benchmarks.fresh", name, str(n), str(workers)]
    return json.loads(subprocess.check_output(command))


def work_precision(name: str) -> dict[str, Curve]:
    from benchmarks.peers import METHODS

    curves = {
        method: [min(solve(name, **each) for _ in range(3)) for each in settings[name]]
        for method, (solve, settings) in METHODS.items()
    }
    runs = [solver(name, n) for n in (24, 32, 48, 64, 96, 128, 192, 256, 384)]
    errors = [run().errors().relative_l2 for run in runs]
    return {"piim": list(zip(race(*runs, rounds=20), errors, strict=True)), **curves}


def against_peers(name: str) -> Iterator[Row]:
    from benchmarks.peers import METHODS

    n = next(n for n in smooth_counts(32) if solver(name, n)().errors().relative_l2 <= GOAL)
    run = solver(name, n)
    times: dict[str, list[float]] = {method: [] for method in (*METHODS, "piim")}
    for _ in range(8):
        for method, (solve, settings) in METHODS.items():
            seconds, error = solve(name, **settings[name][2])  # its best for the goal
            assert error <= GOAL, f"{method} reaches only {error:.2e} on {name}"
            times[method].append(seconds)
        times["piim"] += repeat(run, timer=process_time, number=1, repeat=20)
    for method, target in ("CutFEM", 150), ("fitted FEM", 5):
        for label, pick in ("least", min), ("median", median):
            theirs, ours = pick(times[method]), pick(times["piim"])
            measure = f"{name} to 1e-10: {method} / piim, {label} times"
            yield Row(measure, f"{ms(theirs)} / {ms(ours)} at n = {n}", theirs / ours, least=target)
    unfitted = min(times["CutFEM"])
    cold = min((fresh(name, n, 1) for _ in range(3)), key=lambda each: each["first"])
    yield Row(
        f"{name} to 1e-10: CutFEM / piim's build and first solve",
        f"{ms(unfitted)} / ({ms(cold['build'])} + {ms(cold['first'])})",
        unfitted / (cold["build"] + cold["first"]),
        least=5,
    )


def against_transforms() -> Iterator[Row]:
    jobs = ("A", 2048, 2, (1.3, 2), 12), ("sphere", 256, 3, (3, 5), 4)
    for name, n, dimension, targets, rounds in jobs:
        for workers, target, clock in zip(
            (1, 2), targets, (process_time, perf_counter), strict=True
        ):
            runners = solver(name, n, workers), transform_pair(n, dimension, workers)
            ours, theirs = race(*runners, rounds=rounds, clock=clock)
            measure = (
                f"{name}, n = {n}, {workers} thread{'s' * (workers > 1)}: solve / transform pair"
            )
            yield Row(measure, f"{ms(ours)} / {ms(theirs)}", ours / theirs, most=target)
    (ours,) = race(solver("A", 256), rounds=20)
    yield Row("A, n = 256: a solve, in ms", ms(ours), ours * 1e3, most=50)


def memory() -> Iterator[Row]:
    for name, n in ("A", 4096), ("sphere", 256), ("sphere", 512):
        figures = fresh(name, n, 2)
        total = f"{figures['bytes'] / 1e9:.2f} GB with Python"
        yield Row(f"{name}, n = {n}: peak memory, in grid arrays", total, figures["arrays"], most=4)


def scaling() -> Iterator[Row]:
    for name, dimension, small, large in ("A", 2, 1024, 4096), ("sphere", 3, 128, 324):
        times = race(solver(name, small), solver(name, large), rounds=3)
        few, many = (
            t / (n + 1) ** dimension * 1e9 for t, n in zip(times, (small, large), strict=True)
        )
        measure = f"{name}: time per node, n = {large} / n = {small}"
        yield Row(measure, f"{many:.0f} ns / {few:.0f} ns", many / few, most=1.5)


def moving_interface(n: int = 256) -> Iterator[Row]:
    problem, centres = cases.moving(), np.linspace(-0.3, 0.3, 100).tolist()
    solve = partial(piim.solve, n=n, workers=1)

    def step(c: float) -> Any:
        return solve(problem.with_parameters(c=c))

    def steps() -> Array:
        return np.array([step(c).u.sum() for c in centres])

    def steps_by_lu() -> Array:
        """The same right-hand sides, with one factorisation of the matrix for all of them."""
        s, one = (
            sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n - 1,) * 2),
            sparse.eye_array(n - 1),
        )
        matrix = (sparse.kron(s, one) + sparse.kron(one, s) + sparse.kron(s, s) / 6) * (n / 2) ** 2
        factors = splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})

        def substitute(grid: Grid, u: Array) -> None:
            u[grid.unknown] = factors.solve(u[grid.unknown].ravel()).reshape(n - 1, n - 1)

        with patch("piim.core.poisson.solve", substitute):
            return steps()

    np.testing.assert_allclose(steps_by_lu(), steps(), rtol=1e-9)
    # Step by step, since the machine's speed drifts by more than the difference within 100 solves.
    pairs = [(partial(solve, problem.with_parameters(c=c)), partial(step, c)) for c in centres]
    still, moved = np.sum([race(*pair, rounds=5) for pair in pairs], axis=0)
    measure = f"moving interface, n = {n}"
    yield Row(
        f"{measure}: 100 steps / 100 solves", f"{ms(moved)} / {ms(still)}", moved / still, most=1.1
    )
    moved, factored = race(steps, steps_by_lu, rounds=3)
    yield Row(
        f"{measure}: with a reused LU / with transforms",
        f"{ms(factored)} / {ms(moved)}",
        factored / moved,
    )
