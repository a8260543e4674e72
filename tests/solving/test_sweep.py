"""The manual's sweep spreads over a cluster, and `solve` gets its arguments."""

import re
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, get_task_stream

import piim

MANUAL = Path(__file__).parents[2] / "docs/performance.md"


def test_the_sweep_of_the_manual_spreads():
    [script] = re.findall(r"## Sweeps.*?```python\n(.*?)```", MANUAL.read_text("utf-8"), re.S)
    [sweep] = re.findall(r"solutions = (.*)", script)
    names = {"__name__": "manual"}
    exec(script, names)  # its imports, but not its cluster
    radii = np.linspace(0.3, 0.6, 8)
    drop = piim.Problem([(-1, 1)] * 2, "x^2 + y^2 - R^2", jump="-curvature", parameters={"R": 1})
    names["problems"] = [drop.with_parameters(R=R) for R in radii]
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as client:
        with get_task_stream(client) as tasks:
            solutions = eval(sweep, names | {"client": client})
        with pytest.raises(piim.ProblemError, match="workers: needs"):
            eval(sweep.replace("workers=1", "workers=0"), names | {"client": client})
    assert len({task["worker"] for task in tasks.data}) == 2
    assert [solution(0, 0) for solution in solutions] == pytest.approx(1 / radii, rel=1e-11)
