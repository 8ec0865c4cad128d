"""The pages of a TIFF file, each as a small file of its own.

Asked for one page, libtiff walks all the pages before it, which makes a long stack take quadratic time.
"""

import struct
import warnings
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO

from PIL import TiffImagePlugin as Tiff

from streamer.files.pixels import check_size

_PREVIEW_FLAGS = 254
# All that a decoder needs, besides the places of the data.
_LAYOUT_TAGS = (
    *(Tiff.IMAGEWIDTH, Tiff.IMAGELENGTH, Tiff.BITSPERSAMPLE, Tiff.SAMPLESPERPIXEL, Tiff.SAMPLEFORMAT),
    *(Tiff.COMPRESSION, Tiff.PREDICTOR, Tiff.JPEGTABLES, Tiff.FILLORDER, Tiff.PLANAR_CONFIGURATION),
    *(Tiff.PHOTOMETRIC_INTERPRETATION, Tiff.COLORMAP, Tiff.EXTRASAMPLES, Tiff.YCBCRSUBSAMPLING),
    *(Tiff.ROWSPERSTRIP, Tiff.TILEWIDTH, Tiff.TILELENGTH),
)


def list_pages(path: Path) -> tuple[list[int], bool]:
    """Where each page's directory lies, and whether the list ends as it should. Previews are left out."""
    pages: list[int] = []
    seen = set()
    try:
        with path.open("rb") as file:
            place = _directory(file, None).next
            while place and place not in seen:
                seen.add(place)
                directory = _directory(file, place)
                if not directory.get(_PREVIEW_FLAGS, 0) & 1:
                    pages.append(place)
                place = directory.next
    except (OSError, ValueError, TypeError):
        return pages, False
    return pages, not place


def page_as_file(path: Path, place: int) -> bytes:
    """The page whose directory lies at `place`. OSError or ValueError if it is damaged."""
    with path.open("rb") as file:
        tags = _directory(file, place)
        check_size(tags[Tiff.IMAGEWIDTH], tags[Tiff.IMAGELENGTH], str(path))
        tiled = Tiff.TILEOFFSETS in tags
        offsets = Tiff.TILEOFFSETS if tiled else Tiff.STRIPOFFSETS
        counts = Tiff.TILEBYTECOUNTS if tiled else Tiff.STRIPBYTECOUNTS
        if sum(tags[counts]) > path.stat().st_size:
            raise ValueError("the page is larger than its file")
        parts = []
        for offset, count in zip(tags[offsets], tags[counts], strict=True):
            file.seek(offset)
            parts.append(file.read(count))
    page = Tiff.ImageFileDirectory_v2(prefix=tags.prefix)
    page.update({tag: tags[tag] for tag in (*_LAYOUT_TAGS, counts) if tag in tags})
    starts = list(accumulate(map(len, parts[:-1]), initial=0))
    page[offsets] = tuple(starts)
    header = tags.prefix + struct.pack("<HL" if tags.prefix == Tiff.II else ">HL", 42, 8)
    if tiled:  # Pillow itself moves the places of strips behind the directory, but not those of tiles.
        end = len(header) + len(page.tobytes(len(header)))
        page[offsets] = tuple(end + start for start in starts)
    return b"".join([header, page.tobytes(len(header)), *parts])


def _directory(file: BinaryIO, place: int | None) -> Tiff.ImageFileDirectory_v2:
    """The directory at `place`; for None, an empty one whose `next` is the first."""
    file.seek(0)
    header = file.read(16)
    try:
        directory = Tiff.ImageFileDirectory_v2(header if header[2:3] == b"+" else header[:8])
        if place is not None:
            file.seek(place)
            # Pillow only warns of a directory that is cut short.
            with warnings.catch_warnings(action="ignore"):
                directory.next = -1
                directory.load(file)
            if directory.next < 0 or Tiff.IMAGEWIDTH not in directory:
                raise ValueError("the directory is cut off")
    except (SyntaxError, struct.error, OverflowError) as error:
        raise ValueError(error) from None
    return directory
