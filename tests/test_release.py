"""What worked in release 0.1.0 keeps working.

`release/` holds that release's problem files, and the Python of each page of its manual. They stay
as they are, whatever becomes of the manual.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from test_docs import PAGES, ROOT, blocks

import piim
from piim import paper

RELEASE = Path(__file__).parent / "release"


@pytest.mark.parametrize("script", sorted(RELEASE.glob("*.py.txt")), ids=lambda path: path.name)
def test_released_examples_run(script, tmp_path, monkeypatch):
    if any(blocks(page, "python").startswith(script.read_text("utf-8")) for page in PAGES):
        pytest.skip("the manual still has this example, and its test runs it")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    command = [sys.executable, "-X", "utf8", "-W", "error::UserWarning", script]
    subprocess.run(command, cwd=tmp_path, check=True)


@pytest.mark.parametrize("path", sorted(RELEASE.glob("*.toml")), ids=lambda path: path.stem)
def test_released_problem_files_keep_their_meaning(path):
    problem = piim.load(path)
    if path.stem.startswith("example_"):  # the paper's, most of which have no closed form
        assert np.isfinite(paper.solve(problem, 16).u).all()
    else:
        solution = piim.solve(problem, {"sphere": 32, "flower": 320}.get(path.stem, 96))
        assert solution.errors().max < 1e-6 * abs(solution.u).max()


def test_saved_keys_keep_their_meaning(tmp_path):
    u = {"minus": "x + 2y", "plus": "x + 2y + 1"}
    problem = piim.Problem([(0, 2), (0, 1)], "x - 0.7", jump=1, boundary=u)
    piim.solve(problem, 16).save(tmp_path / "u.npz")
    with np.load(tmp_path / "u.npz") as saved:
        x, y = np.meshgrid(saved["x"], saved["y"], indexing="ij")
        assert saved["format"] == 1
        assert np.array_equal(saved["plus"], x > 0.7)
        assert np.allclose(saved["u"], x + 2 * y + (x > 0.7), rtol=0, atol=1e-12)
