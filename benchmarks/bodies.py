"""Jobs with bodies: fluxes beside fitted FEM, and two materials beside the transforms."""

from collections.abc import Iterator
from functools import partial
from math import pi
from time import process_time
from typing import NamedTuple

import numpy as np

import piim
from benchmarks import cases
from benchmarks.measures import Row, fresh, ms, race, smooth_counts, solver, transform_pair
from piim.base.arrays import Array


class Job(NamedTuple):
    """The flux between plates, with round bodies of β = 10 in β = 1."""

    title: str
    bodies: tuple[Array, float]  # centres and radius
    flux: float
    goal: float  # for the relative error
    coarse: int  # cells that do not yet reach it
    peer: tuple[int, float, float]  # its best order, size and safety for the goal
    target: float
    rounds: int


DISC = np.full((1, 2), 0.5), (0.5 / pi) ** (1 / 2)
BALL = np.full((1, 3), 0.5), (0.3 / (4 / 3 * pi)) ** (1 / 3)

# The fluxes of the two lattices are from multipole expansions, the other from elements of order 12.
JOBS = {
    "disc": Job("one disc", DISC, 2.41546738018724, 1e-10, 64, (10, 1, 2), 1, 30),
    "discs": Job("100 discs", cases.jittered(10), 1.604825139531, 1e-7, 192, (7, 1, 1.5), 0.5, 4),
    "ball": Job("one ball", BALL, 1.887740057635, 2e-7, 27, (5, 0.4, 2), 3, 4),
}


def against_fitted(name: str) -> Iterator[Row]:
    from benchmarks.peers import plates

    job = JOBS[name]
    problem = cases.plates(*job.bodies)

    def ours(n: int) -> tuple[float, float]:
        start = process_time()
        flux = piim.solve(problem, n, workers=1).flux("x+")
        return process_time() - start, flux

    n = next(n for n in smooth_counts(job.coarse) if abs(ours(n)[1] / job.flux - 1) <= job.goal)
    runs = np.array([(ours(n), plates.flux(*job.bodies, *job.peer)) for _ in range(job.rounds)])
    np.testing.assert_allclose(runs[..., 1], job.flux, rtol=job.goal)
    mine, theirs = runs[..., 0].min(axis=0)
    measure = f"{job.title}, flux to {job.goal:.0e}: piim / fitted FEM".replace("e-0", "e-")
    yield Row(measure, f"{ms(mine)} at n = {n} / {ms(theirs)}", mine / theirs, most=job.target)


def materials() -> Iterator[Row]:
    for name, n, dimension, target in ("drop", 128, 3, 50), ("100 discs", 1024, 2, 60):
        ours, pair = race(solver(name, n), transform_pair(n, dimension), rounds=3)
        measure = f"{name} with β = 80 in 1, n = {n}: solve / transform pair"
        yield Row(measure, f"{ms(ours)} / {ms(pair)}", ours / pair, most=target)


def many() -> Iterator[Row]:
    times = race(solver("256 discs", 1024), solver("1024 discs", 2048), rounds=2)
    few, more = np.divide(times, [1025**2, 2049**2]) * 1e9
    measure = "time per node: 1024 discs at n = 2048 / 256 discs at n = 1024"
    yield Row(measure, f"{more:.0f} ns / {few:.0f} ns", more / few, most=1.5)


def periodic(n: int = 128) -> Iterator[Row]:
    problems = cases.charged_sphere("periodic"), cases.charged_sphere({"value": 0})
    wrapped, held = race(*(partial(piim.solve, p, n, workers=1) for p in problems), rounds=5)
    measure = f"charged sphere, n = {n}: periodic / value walls"
    yield Row(measure, f"{ms(wrapped)} / {ms(held)}", wrapped / held, most=2)


def memory() -> Iterator[Row]:
    figures = fresh("drop", 256, 2)
    measure = "drop with β = 80 in 1, n = 256: peak memory, in GB"
    yield Row(measure, f"{ms(figures['first'])} on 2 threads", figures["bytes"] / 1e9, most=4)
