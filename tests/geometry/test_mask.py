"""Bodies from pixels and voxels."""

import pickle

import numpy as np
import pytest
from manufactured import SQUARE

import piim


def ball(pixels, radius, dimension=2, centre=0.5):
    """The pixels of the unit square or cube whose centres lie in a ball."""
    offsets = np.ix_(*[(np.arange(pixels) + 0.5) / pixels - centre] * dimension)
    return sum(x * x for x in offsets) < radius**2


def test_the_array_lies_along_x_and_y_and_tiles_the_box():
    inside = np.zeros((30, 20), bool)
    inside[:12] = True
    problem = piim.Problem([(0, 3), (0, 1)], piim.Mask(inside), jump=1, boundary="x >= 1.2")
    solution = piim.solve(pickle.loads(pickle.dumps(problem)), 96)
    assert solution([1.199, 1.201], 0.5) == pytest.approx([0, 1], abs=1e-9)


@pytest.mark.parametrize(
    ("inside", "message"),
    [
        (np.eye(4) * 255, "holds 255. Say what is inside"),
        ([[0, np.nan], [1, 0]], "holds nan"),
        ([True, False], "2 or 3 axes"),
        ("cell.png", "needs real numbers"),
        (np.zeros((4, 4), bool), "all pixels are alike"),
        (np.broadcast_to(True, (10**5, 10**5)), "the limit is"),
        (ball(8, 0.3, 3), "interface: the mask has 3 axes"),
    ],
)
def test_bad_masks_are_refused(inside, message):
    with pytest.raises(piim.ProblemError, match=message):
        piim.Problem(SQUARE, piim.Mask(inside))


def test_pixels_in_another_guise_are_pointed_to_mask():
    inside = ball(20, 0.3)
    for shape in inside, piim.Sampled(inside), piim.Sampled(255 * inside):
        with pytest.raises(piim.ProblemError, match="interface: .*piim.Mask"):
            piim.Problem(SQUARE, shape)
    with pytest.warns(piim.AccuracyWarning, match="only -1 and 1.*piim.Mask"):
        piim.Problem(SQUARE, piim.Sampled(1 - 2 * inside))
