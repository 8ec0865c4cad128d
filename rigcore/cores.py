"""How many cores there are to share."""

import os

from msgspec.structs import replace

from rigcore.rig import Rig


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def with_share_of_cores(rig: Rig, rigs: int) -> Rig:
    """For one of so many rigs that are tracked at once, unless it names its own number of threads."""
    if rigs < 2 or rig.tracker.threads is not None:
        return rig
    return replace(rig, tracker=replace(rig.tracker, threads=max(usable_cores() // rigs, 1)))
