"""Saving loses nothing: no input, no file's mode, no small spacing, no character of a name."""

import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

import piim
from piim.cli import main
from piim.publish import Report, literal

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_vti_of_a_micrometre(tmp_path):
    words = ["-n", "256", "-p", "L", "1e-6", "-p", "R", "2.5e-7", "-o", str(tmp_path / "b.vti")]
    assert main(["solve", str(EXAMPLES / "bubble.toml"), *words]) == 0
    reader = vtkXMLImageDataReader()
    reader.SetFileName(words[-1])
    reader.Update()
    assert reader.GetOutput().GetDimensions() == (257, 257, 1)
    assert reader.GetOutput().GetSpacing()[:2] == pytest.approx([2e-6 / 256] * 2, abs=1e-20)


@pytest.mark.parametrize("name", ["f.csv", "link.csv"])
def test_an_input_is_not_overwritten(tmp_path, capsys, name):
    (tmp_path / "f.csv").write_text("1,2\n3,5\n")
    (tmp_path / "link.csv").symlink_to("f.csv")
    (tmp_path / "p.toml").write_text("domain = [[0, 1], [0, 1]]\nwalls.x.value.samples = 'f.csv'")
    assert main(["solve", str(tmp_path / "p.toml"), "-n", "8", "-o", str(tmp_path / name)]) == 2
    assert "is an input of the problem" in capsys.readouterr().err
    assert (tmp_path / "f.csv").read_text() == "1,2\n3,5\n"


def test_a_private_file_stays_private(tmp_path):
    (tmp_path / "u.npz").touch(0o600)
    piim.solve(piim.Problem([(0, 1)] * 2, boundary=3), 8).save(tmp_path / "u.npz")
    assert (tmp_path / "u.npz").stat().st_mode & 0o777 == 0o600
    with np.load(tmp_path / "u.npz") as saved:
        assert saved["u"] == pytest.approx(3)


def test_a_pdf_that_cannot_be_written_gives_one_message(tmp_path):
    import matplotlib.font_manager  # noqa: F401, or the limit would also hit its cache of fonts

    command = [sys.executable, "-B", "-m", "piim", "solve", EXAMPLES / "ring.toml", "-n", "32"]
    run = subprocess.run(
        [*command, "--plot", tmp_path / "u.pdf"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
    )
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)
    assert "u.pdf: cannot be written" in run.stderr
    assert not list(tmp_path.iterdir())


def test_a_name_stays_text_in_a_title(tmp_path):
    Report(tmp_path).table("t", "Of " + literal("$a*<b>_{: my_run"), ["n"], [[1]], shown=False)
    assert (
        "# Of &#36;a&#42;&#60;b&#62;&#95;&#123;&#58; my_run\n"
        in (tmp_path / "tables/t.md").read_text()
    )
    assert r"\caption{Of \$a*$<$b$>$\_\{: my\_run}" in (tmp_path / "tables/t.tex").read_text()
