"""The dark pixels of a picture, however it was saved."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from piim.base.arrays import Array
from piim.base.errors import ProblemError
from piim.geometry.mask import MAX_PIXELS
from piim.inputs.readers import MAX_NPY, require_file

PICTURES = ".png", ".tif", ".tiff", ".bmp", ".gif", ".jpg", ".jpeg"


def read_picture(path: Path) -> Array:
    """dark[i, j], with i to the right and j upwards. Several pages are layers along z."""
    from PIL import Image, ImageSequence, UnidentifiedImageError

    require_file(path, MAX_NPY)
    pages, count = [], 0
    try:
        with (
            warnings.catch_warnings(action="ignore"),  # of large pictures, and of odd tags
            path.open("rb") as file,  # given a name, Pillow garbles a TIFF that is to be turned
            Image.open(file, formats=["PNG", "TIFF", "BMP", "GIF", "JPEG"]) as picture,
        ):
            for page in ImageSequence.Iterator(picture):
                count += page.width * page.height
                if max(count, page.width * page.height * getattr(page, "n_frames", 1)) > MAX_PIXELS:
                    raise Image.DecompressionBombError
                pages.append(_brightness(page)[::-1].T)
            light = np.stack(pages, axis=-1) if len(pages) > 1 else pages[0]
    except Image.DecompressionBombError:
        raise ProblemError(f"has more than the limit of {MAX_PIXELS} pixels") from None
    except Exception as error:  # a damaged file fails in many ways
        cause = "its format is unknown" if isinstance(error, UnidentifiedImageError) else error
        raise ProblemError(f"cannot be read as a picture: {cause}") from None
    low, high = light.min(), light.max()
    if not low < high:
        raise ProblemError("needs dark and light parts; what is transparent counts as white")
    shade = (light - low) / (high - low)
    if ndimage.minimum_filter(abs(shade - 0.5) < 0.3, 4).any():  # grey edges are thinner
        raise ProblemError("has grey areas, neither inside nor outside; make them black or white")
    return shade < 0.5


def _brightness(page: Any) -> Array:
    """The rows of one page from the top, as a viewer shows them on white."""
    from PIL import Image, ImageOps

    inverted = getattr(page, "tag_v2", {}).get(262) == 0  # TIFF's WhiteIsZero
    page = ImageOps.exif_transpose(page)
    if page.mode[0] in "IF":  # 16 or 32 bits, which a conversion would clip
        return np.asarray(page, np.float32) * (-1 if inverted else 1)
    white = Image.new("RGBA", page.size, "white")
    return np.asarray(Image.alpha_composite(white, page.convert("RGBA")).convert("L"), np.float32)
