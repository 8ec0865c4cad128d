"""The picture on which the boxes lie. The templates come from it at every start, wherever the targets are."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import cv2
import numpy as np

from rigcore.arrays import Image
from rigcore.errors import InputError
from rigcore.limits import MAX_FRAME_PIXELS
from rigcore.output.files import numbered, replacing
from rigcore.rig import Box, Rig, Size
from rigcore.store.schema import FIRST_FRAME_FILE
from rigcore.transport.frame_codec import cropped

_RELEASED_FIRST_FRAME_FILE = "first_frame.npy"
"""As release 0.1.0 kept it: cropped, and without the whole frame's size."""


@dataclass(frozen=True)
class Reference:
    image: Image
    """The part that the tracker is sent."""
    size: Size | None
    """Of the whole picture."""

    @classmethod
    def of(cls, whole: Image, crop: Box | None) -> Self:
        return cls(cropped(whole, crop), (whole.shape[1], whole.shape[0]))

    @classmethod
    def named_by(cls, rig: Rig, crop: Box | None = None) -> Self | None:
        name = rig.source.reference_picture
        return None if name is None else cls.of(read_picture(Path(name)), crop)

    @classmethod
    def kept_in(cls, folder: Path, crop: Box | None) -> Self | None:
        """A live run's first frame."""
        with suppress(InputError):
            return cls.of(read_picture(folder / FIRST_FRAME_FILE), crop)
        with suppress(OSError, ValueError, EOFError):
            image = np.load(folder / _RELEASED_FIRST_FRAME_FILE)
            return cls(image, None) if crop else cls.of(image, None)
        return None

    def keep_in(self, folder: Path, crop: Box | None) -> None:
        """As a whole frame, black outside the crop, so that a rig file can name it."""
        (x, y), (height, width) = crop[:2] if crop else (0, 0), self.image.shape[:2]
        whole_width, whole_height = self.size or (x + width, y + height)
        whole = np.zeros((whole_height, whole_width, *self.image.shape[2:]), self.image.dtype)
        whole[y : y + height, x : x + width] = self.image
        _write(folder / FIRST_FRAME_FILE, _png(whole))


def read_picture(path: Path) -> Image:
    """Grey or RGB, in 8 or 16 bits."""
    image = None
    try:
        with suppress(cv2.error):
            image = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_ANYCOLOR | cv2.IMREAD_ANYDEPTH)
    except OSError as error:
        raise InputError(
            f"Cannot read the reference picture {path}: {error.strerror}. Copy it along with the rig file."
        ) from None
    if image is None or image.dtype.kind != "u" or image.shape[0] * image.shape[1] > MAX_FRAME_PIXELS:
        raise InputError(f"The reference picture {path} is damaged, or is no frame of a camera.")
    return image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2RGB)


def save_beside(rig_file: Path, picture: Image) -> Path:
    """Never over another picture, on which the boxes of another rig file may lie."""
    content = _png(picture)
    paths = (rig_file.with_name(f"{name}.png") for name in numbered(f"{rig_file.stem}-reference"))
    try:
        path = next(path for path in paths if not path.exists() or path.read_bytes() == content)
        _write(path, content)
    except OSError as error:
        raise InputError(f"Cannot write the picture beside {rig_file}: {error.strerror}.") from None
    return path


def _png(picture: Image) -> bytes:
    pixels = picture if picture.ndim == 2 else cv2.cvtColor(picture, cv2.COLOR_RGB2BGR)
    return cv2.imencode(".png", pixels)[1].tobytes()


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())  # it is needed most after a power cut
