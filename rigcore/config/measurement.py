"""The part of a rig that decides what its rows mean. A run, and all of its nodes, keep to one."""

from hashlib import sha256
from pathlib import PurePath

import msgspec
from msgspec.structs import replace

from rigcore.rig import Rig, Target


def measurement_digest(rig: Rig) -> str:
    """Equal on every host that has the same rig file, wherever it lies."""
    picture = PurePath(rig.source.reference_picture or "").name
    parts = rig.name, rig.targets, picture, rig.endpoints.crop, rig.signals, rig.model.columns
    return sha256(msgspec.json.encode(parts)).hexdigest()[:16]


def with_chosen(rig: Rig, targets: tuple[Target, ...]) -> Rig:
    """Automatic targets lie on the first frame, not on a picture that the rig file names."""
    return replace(rig, targets=targets, source=replace(rig.source, reference_picture=None))
