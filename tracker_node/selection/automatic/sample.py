"""A stream's first frames, gathered so that targets can be chosen on them."""

from dataclasses import dataclass, replace

import cv2
import msgspec

from rigcore.arrays import Image
from rigcore.errors import InputError
from rigcore.rig import AutoTargets, Box, Rig, Size
from tracker_node.selection.automatic.candidates import shared_area
from tracker_node.selection.automatic.choice import Choice, choose_targets
from tracker_node.selection.automatic.film import KEPT_PIXELS, LIVE_S, OPENING_FRAMES


@dataclass(frozen=True)
class _Shot:
    t: float
    image: Image

    def picture(self, colour: bool) -> Image:
        return self.image if colour or self.image.ndim == 2 else cv2.cvtColor(self.image, cv2.COLOR_RGB2GRAY)


class Sample:
    def __init__(self, size: Size | None, *, live: bool) -> None:
        """`size` is that of the whole frame, before any crop."""
        self.size, self.live = size, live
        self._shots: list[_Shot] = []

    def __len__(self) -> int:
        return len(self._shots)

    def add(self, t: float, image: Image) -> bool:
        """Whether there are now enough."""
        self._shots.append(_Shot(t, image))
        most = min(OPENING_FRAMES, KEPT_PIXELS // (image.shape[0] * image.shape[1]))
        return len(self) >= most or (self.live and t > self._shots[0].t + LIVE_S)

    def choose(self, rig: Rig) -> Choice:
        """The frames, and so the choice's picture, are the rig's crop. Its boxes are in the whole frame."""
        wish, crop = rig.auto_targets or AutoTargets(), rig.endpoints.crop
        x, y = crop[:2] if crop else (0, 0)
        if crop and wish.region:
            if shared_area(wish.region, crop) < 1:
                raise InputError("The region for automatic targets reaches outside the crop.")
            wish = msgspec.structs.replace(wish, region=_moved(wish.region, -x, -y))
        choice = choose_targets(lambda: [self._shots], wish, rig.tracker.colour)
        targets = (msgspec.structs.replace(each, box=_moved(each.box, x, y)) for each in choice.targets)
        return replace(choice, targets=tuple(targets))


def _moved(box: Box, x: int, y: int) -> Box:
    return box[0] + x, box[1] + y, box[2], box[3]
