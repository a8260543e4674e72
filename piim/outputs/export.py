"""Solutions in files that other tools read. A file is written whole or not at all."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from piim.base.errors import ProblemError
from piim.fields.expression import AXES

if TYPE_CHECKING:
    from piim.solving.solution import Solution

FORMAT = 1  # of the .npz file


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path with the same suffix, which replaces `path` if the block succeeds."""
    target = Path(os.path.realpath(path))  # through a link, not over it
    with tempfile.TemporaryDirectory(prefix=".piim-", dir=target.parent) as folder:
        temporary = Path(folder, "new" + Path(path).suffix.lower())
        yield temporary
        temporary.replace(target)


def destination(path: Any, suffixes: Collection[str]) -> Path:
    """The path, once it is clear that a file of one of these kinds can be written there."""
    if not isinstance(path, str | os.PathLike):
        raise ProblemError(f"path: needs a file name, not {type(path).__name__}")
    file = Path(path)
    if file.suffix.lower() not in suffixes:
        raise ProblemError(f"{file}: the name must end in one of {', '.join(suffixes)}")
    with refusing(file):
        if file.exists() and not file.is_file():
            raise ProblemError(f"{file}: exists, and is not a regular file")
        if not file.parent.is_dir():
            raise ProblemError(f"{file}: there is no folder {file.parent}")
        tempfile.TemporaryFile(dir=file.parent).close()
    return file


@contextmanager
def refusing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ProblemError(f"{path}: cannot be written: {error.strerror or error}") from None


def save(solution: Solution, path: str | os.PathLike[str]) -> None:
    file = destination(path, WRITERS)
    with refusing(file), atomic(file) as temporary:
        WRITERS[temporary.suffix](solution, temporary)


def _npz(solution: Solution, path: Path) -> None:
    axes: dict[str, Any] = dict(zip(AXES, solution.axes, strict=False))
    np.savez(path, **axes, u=solution.u, plus=solution.plus, format=FORMAT)


def _csv(solution: Solution, path: Path) -> None:
    first, *others = solution.axes
    across = np.meshgrid(*others, indexing="ij")
    with path.open("w", newline="") as file:
        file.write(",".join([*AXES[: solution.u.ndim], "u", "plus"]) + "\n")
        for layer in zip(first, solution.u, solution.plus, strict=True):  # to keep memory small
            columns = np.broadcast_arrays(layer[0], *across, *layer[1:])
            np.savetxt(file, np.reshape(columns, (len(columns), -1)).T, "%.17g", ",")


def _vti(solution: Solution, path: Path) -> None:
    from pyevtk.hl import imageToVTK

    axes, flat = solution.axes, 3 - solution.u.ndim
    imageToVTK(
        str(path.with_suffix("")),
        origin=[float(axis[0]) for axis in axes] + [0.0] * flat,
        spacing=[float(np.ptp(axis)) / (len(axis) - 1) for axis in axes] + [1.0] * flat,
        pointData={
            "u": np.ascontiguousarray(np.atleast_3d(solution.u)),
            "plus": np.atleast_3d(solution.plus).astype(np.uint8, order="C"),
        },
    )


WRITERS = {".npz": _npz, ".csv": _csv, ".vti": _vti}
