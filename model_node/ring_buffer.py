"""The newest rows of an endless series, in constant memory."""

import numpy as np

from rigcore.arrays import Floats


class Ring:
    """Keeps the last `capacity` rows, contiguous, so that every window is a view."""

    def __init__(self, capacity: int, columns: int | None = None) -> None:
        self.capacity = capacity
        self.total = 0  # rows ever added
        self._end = 0
        self._rows = np.empty(2 * capacity if columns is None else (2 * capacity, columns))

    def __len__(self) -> int:
        return min(self._end, self.capacity)

    def extend(self, rows: Floats) -> None:
        self.total += len(rows)
        if self._end + len(rows) > len(self._rows):
            rows = rows[-self.capacity :]
            kept = self.last(self.capacity - len(rows))
            self._end = len(kept)
            self._rows[: self._end] = kept
        self._rows[self._end : self._end + len(rows)] = rows
        self._end += len(rows)

    def last(self, count: int | None = None) -> Floats:
        """Up to `count` of the newest rows, oldest first. The view is valid until the next `extend`."""
        kept = self.capacity if count is None else min(count, self.capacity)
        return self._rows[max(self._end - kept, 0) : self._end]

    def clear(self) -> None:
        self._end = 0
