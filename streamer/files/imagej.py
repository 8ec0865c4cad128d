"""ImageJ's TIFF stacks, which state their interval and channels, and may have a single directory."""

import logging
import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from rigcore.arrays import Image
from rigcore.errors import InputError
from rigcore.signal_files.units import seconds_in
from streamer.files.pixels import check_depth, check_size
from streamer.files.raw_frames import RawStack


@dataclass(frozen=True)
class Hyperstack:
    stride: int = 1
    """Pictures from one frame to the next."""
    fps: float | None = None
    warnings: tuple[str, ...] = ()
    raw: RawStack | None = None
    """Where the frames have no directory of their own, as in any stack above 4 GB."""


def read_hyperstack(path: Path) -> Hyperstack:
    """Any other TIFF file, and a damaged one, counts as a plain stack."""
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    try:
        with tifffile.TiffFile(path) as file:
            stated = file.imagej_metadata
            return _hyperstack(path, file, stated) if stated else Hyperstack()
    except InputError:
        raise
    except Exception:  # tifffile raises many kinds on a damaged file
        return Hyperstack()


def _hyperstack(path: Path, file: tifffile.TiffFile, stated: dict[str, Any]) -> Hyperstack:
    # Where there are no frames, the slices are the times.
    stride = max(
        1, int(stated.get("channels", 1) * (stated.get("slices", 1) if stated.get("frames", 1) > 1 else 1))
    )
    warnings = (f"It has {stride} channels or slices for each frame; the first was used.",) * (stride > 1)
    # Its `fps` is only how fast ImageJ plays it.
    interval = float(stated.get("finterval", 0)) * (seconds_in(str(stated.get("tunit", "s"))) or 0)
    fps = 1 / interval if 1e-12 < interval < math.inf else None
    page, pictures = file.pages.first, int(stated.get("images", 1))
    if pictures <= len(file.pages) or len(file.pages) > 1 or not page.is_contiguous or page.dtype is None:
        return Hyperstack(stride, fps, warnings)
    check_size(page.imagewidth, page.imagelength, str(path))
    check_depth(page.dtype, str(path))
    decode = partial(_decode, shape=page.shape, stored=page.dtype.newbyteorder(file.byteorder))
    raw = RawStack(path, pictures // stride, page.nbytes, decode, fps, page.dataoffsets[0], stride, warnings)
    return Hyperstack(stride, fps, warnings, raw)


def _decode(data: bytes, shape: tuple[int, ...], stored: np.dtype[Any]) -> Image:
    return np.frombuffer(data, stored).reshape(shape).astype(stored.newbyteorder("="), copy=False)
