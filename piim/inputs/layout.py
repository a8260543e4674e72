"""What the columns of a table mean: points, a matrix of samples, or samples with coordinates."""

import math
import re
from itertools import combinations

import numpy as np

from piim.base.arrays import Array
from piim.base.errors import ProblemError
from piim.fields.expression import AXES
from piim.fields.limits import Box

LAYOUTS = (
    "samples are rows under a header such as x,y,f, or a matrix of the values alone, with a row "
    "for each x, a column for each y and no labels or coordinates"
)
_PLACE = r"(?:pos|position|coord|coords|coordinates?|points?|node|loc|location|cent(?:re|er|roid))"
_UNIT = r"(?:\s*[/(\[].*|[\s_][a-zµ]+)?"
_COORDINATE = (  # the surest first: x [m]; pos_x, xcoord and ParaView's Points:0; anything_x
    rf"([xyz]){_UNIT}",
    rf"{_PLACE}[\W_]*([xyz012])\]?{_UNIT}|([xyz])[\W_]*{_PLACE}{_UNIT}",
    rf"([xyz])[\W_].*|.*[\W_]([xyz])\)?{_UNIT}",
)


def columns_of(heads: list[list[str]], width: int, points: bool) -> list[int] | None:
    """The columns of x, y, … and then of the samples, or None if no header names coordinates."""
    for cells in reversed(heads):
        names = [cell.lstrip("#%/ ").lower() for cell in cells]
        if len(names) != width:  # a comment sign or a unit has a cell of its own
            names = [name for name in names if name and name[0] not in "(["]
        if len(names) != width:
            continue
        axes = _axes(names)
        others = [i for i, name in enumerate(names) if name and i not in axes]
        if points and len(axes) == 2:
            return axes
        if not points and axes and len(others) <= 1 and len(axes + others) > 2:
            return axes + others
        if not points and (axes or not cells[0] or re.match(r"x\b|y\b(?! *=)", names[0])):
            raise ProblemError(f"has the header {','.join(cells)[:60]!r}; {LAYOUTS}")
    if points and width != 2:
        raise ProblemError(
            f"has {width} columns; points need two, or a header that names x and y and no z"
        )
    return None


def _axes(names: list[str]) -> list[int]:
    """The columns that these names give to x, y and perhaps z, or none."""
    for pattern in _COORDINATE:
        matches = (re.fullmatch(pattern, name[:80]) for name in names)
        found = [m and "xyz012".index("".join(m.groups(""))) % 3 + 1 for m in matches]
        if found.count(1) == found.count(2) == 1 >= found.count(3):
            return [found.index(k) for k in (1, 2, 3) if k in found]
    return []


@np.errstate(all="ignore")
def by_coordinates(table: Array, box: Box) -> Array:
    """values[i, j, …] from rows (x, y, …, value), in any order, at even nodes that span the box."""
    *coordinates, values = table.T
    if len(coordinates) == 3 and len(box) == 2 and not np.ptp(coordinates[2]):
        coordinates.pop()  # a plane, as ParaView writes it
    if len(coordinates) != len(box):
        raise ProblemError(f"has {len(coordinates)} coordinates, but the domain has {len(box)}")
    index, shape = [], []
    for name, x, (low, high) in zip(AXES, coordinates, box, strict=False):
        gaps = np.diff(np.sort(t := (x - low) / (high - low)))
        cells = int((gaps > gaps.max(initial=0) / 2).sum())
        i = np.rint(t * cells)  # coordinates may be rounded, to a fiftieth of their step
        if not (abs(t * cells - i).max() < 0.02 and i.min() == 0 < i.max() == cells):
            raise ProblemError(
                f"{name} runs from {x.min():g} to {x.max():g}, but samples need even steps from "
                f"wall to wall, {low:g} to {high:g}. Interpolate them onto such a grid"
            )
        index.append(i.astype(int))
        shape.append(cells + 1)
    flat = np.ravel_multi_index(index, shape)
    if len(flat) != math.prod(shape) or len(np.unique(flat)) != len(flat):
        raise ProblemError(
            f"has {len(flat)} rows at {len(np.unique(flat))} places, but needs one at each of "
            f"{' × '.join(map(str, shape))} nodes; write nan where a value is not needed"
        )
    return values[flat.argsort()].reshape(shape)


@np.errstate(all="ignore")
def require_matrix(table: Array) -> Array:
    """Refuse a tall table with two columns that vary independently, as coordinates do."""
    rows, width = table.shape
    if width > 6 or rows <= width:
        return table
    for a, b in combinations(table.T, 2):
        counts = len(np.unique(a)), len(np.unique(b))
        grid = min(counts) > 1 and math.prod(counts) == len(np.unique(a + 1j * b)) > rows / 2
        if grid or (rows >= 8 * width and abs(np.corrcoef(a, b)[0, 1]) < 0.3):
            raise ProblemError(f"seems to have coordinates, but no header names them; {LAYOUTS}")
    return table
