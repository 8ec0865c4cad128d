"""Decoding on another thread, while the caller works on earlier frames."""

from collections import deque
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import islice
from typing import TypeVar

Item = TypeVar("Item")

BATCH_PIXELS, LONGEST_BATCH = 8_400_000, 64
"""Work on frames in a row finds its code and data in the processor's cache, which a decoder would empty after
each. But many large frames push the decoder's own pictures out of it."""


def read_ahead(items: Generator[Item, None, None], pixels: int) -> Generator[Item, None, None]:
    """The same items, which are frames of so many pixels. Closing this closes them.

    An error of theirs is raised in place of its batch.
    """
    size = min(max(BATCH_PIXELS // pixels, 1), LONGEST_BATCH)

    def take() -> list[Item]:
        return list(islice(items, size))

    with closing(items), ThreadPoolExecutor(1, "reader") as reader:
        coming = deque(reader.submit(take) for _ in range(2))
        while batch := coming.popleft().result():
            coming.append(reader.submit(take))
            yield from batch
