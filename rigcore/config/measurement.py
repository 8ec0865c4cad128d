"""The part of a rig that decides what its rows mean. A run, and all of its nodes, keep to one."""

from hashlib import sha256
from pathlib import PurePath

import msgspec

from rigcore.rig import Rig


def measurement_digest(rig: Rig) -> str:
    """Equal on every host that has the same rig file, wherever it lies."""
    picture = PurePath(rig.source.reference_picture or "").name
    parts = rig.name, rig.targets, picture, rig.endpoints.crop, rig.signals, rig.model.columns
    return sha256(msgspec.json.encode(parts)).hexdigest()[:16]
