"""Making frames smaller for a real network."""

import numpy as np

from rigcore.arrays import Image
from rigcore.errors import InputError
from rigcore.rig import Box, Endpoints
from rigcore.transport.messages import Malformed

JPEG_QUALITY = 95


def cropped(image: Image, crop: Box | None) -> Image:
    if crop is None:
        return image
    x, y, width, height = crop
    if x + width > image.shape[1] or y + height > image.shape[0]:
        raise InputError(f"The crop {list(crop)} lies outside the {image.shape[1]}x{image.shape[0]} frame.")
    return image[y : y + height, x : x + width]


def encode_frame(image: Image, settings: Endpoints) -> Image:
    """The cropped pixels, or their encoding as a row of bytes. JPEG cannot hold 16 bits, which go as PNG."""
    image = cropped(image, settings.crop)
    if settings.compress == "none":
        return image
    import cv2  # a streamer that sends plain frames saves its memory

    if settings.compress == "jpeg" and image.dtype == np.uint8:
        return cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1].ravel()
    return cv2.imencode(".png", image)[1].ravel()


def decode_frame(payload: Image) -> Image:
    image: Image | None = payload
    if payload.ndim == 1 and payload.dtype == np.uint8:
        import cv2

        try:
            image = cv2.imdecode(payload, cv2.IMREAD_UNCHANGED)
        except cv2.error:
            image = None
    if image is None or image.dtype.kind != "u" or image.ndim < 2 or image.shape[2:] not in ((), (3,)):
        raise Malformed("this is no picture")
    return image
