"""What a rig must satisfy beyond the types of its keys."""

import re
from collections.abc import Sequence
from math import isfinite
from urllib.parse import urlsplit

from rigcore.errors import InputError
from rigcore.limits import MAX_TARGETS
from rigcore.rig import Rig

Place = tuple[str | int, ...]
"""The keys and list positions that lead to a value in a rig file."""


class RigError(InputError):
    def __init__(self, message: str, *place: str | int) -> None:
        super().__init__(message)
        self.place = place


def check_rig(rig: Rig) -> None:
    _check_source(rig)
    _check_targets(rig)
    _check_signals(rig)
    if rig.mqtt is not None:
        _check_url(rig.mqtt.url, ("mqtt", "mqtts"), "mqtt://host:1883 or mqtts://host:8883", "mqtt", "url")
    for name in ("frames", "signals", "control"):
        if _check_url(getattr(rig.endpoints, name), ("tcp",), "tcp://host:port", "endpoints", name) is None:
            raise RigError(f"the endpoint '{name}' needs a port, as in tcp://host:port.", "endpoints", name)
    if rig.model.parameter in rig.model.columns:
        raise RigError(f"'{rig.model.parameter}' is the parameter, so it cannot be a signal too.", "model")


def _check_source(rig: Rig) -> None:
    start, end, crop = rig.source.start, rig.source.end, rig.endpoints.crop
    for key, value in (("start", start), ("end", end)):
        if value is not None and not isfinite(value):
            raise RigError(f"{key} must be a finite number of seconds.", "source", key)
    if start is not None and end is not None and end <= start:
        raise RigError(f"end ({end:g} s) must come after start ({start:g} s).", "source", "end")
    if crop is not None and (min(crop[:2]) < 0 or min(crop[2:]) < 1):
        raise RigError("crop is X, Y, width, height, inside the frame.", "endpoints", "crop")


def _check_targets(rig: Rig) -> None:
    if (count := sum(target.n_match for target in rig.targets)) > MAX_TARGETS:
        raise RigError(f"{count} targets are more than the limit of {MAX_TARGETS}.", "target")
    _check_distinct([target.name for target in rig.targets], "target")
    for index, target in enumerate(rig.targets):
        if min(target.box[2:]) < 1:
            message = f"the box of '{target.name}' needs a positive width and height: it is X, Y, W, H."
            raise RigError(message, "target", index, "box")
        if target.follow == "brightness" and (target.lock or target.reference or target.n_match > 1):
            message = f"'{target.name}' follows brightness, so it takes no lock, reference or n_match."
            raise RigError(message, "target", index, "follow")
    region = rig.auto_targets and rig.auto_targets.region
    if region and (min(region[:2]) < 0 or min(region[2:]) < 1):
        raise RigError("region is X, Y, width, height, inside the frame.", "auto_targets", "region")
    if rig.targets and all(target.reference for target in rig.targets):
        raise RigError("every target is a reference. Add one on the part that moves.", "target")


def _check_signals(rig: Rig) -> None:
    _check_distinct([signal.name for signal in rig.signals], "signal")
    targets = {name for target in rig.targets for name in target.names}
    for index, signal in enumerate(rig.signals):
        if (signal.of is None) == (signal.angle_between is None):
            raise RigError(f"signal '{signal.name}' needs either 'of' or 'angle_between'.", "signal", index)
        if not isfinite(signal.scale) or signal.scale == 0:
            raise RigError("scale must be a finite number other than 0.", "signal", index, "scale")
        if not targets:
            continue
        key, named = "angle_between", set(signal.angle_between or ())
        if signal.of is not None:
            if (parts := re.fullmatch(r"(.+)\.(x|y|angle)", signal.of)) is None:
                message = f"'{signal.of}' should be <target>.x, <target>.y or <target>.angle."
                raise RigError(message, "signal", index, "of")
            key, named = "of", {parts[1]}
        if unknown := named - targets:
            message = f"there is no target '{min(unknown)}'. The targets are: {', '.join(sorted(targets))}."
            raise RigError(message, "signal", index, key)


def _check_distinct(names: Sequence[str], table: str) -> None:
    seen = set()
    for index, name in enumerate(names):
        if name in seen:
            raise RigError(f"two {table}s are named '{name}'.", table, index, "name")
        seen.add(name)


def _check_url(url: str, schemes: tuple[str, ...], form: str, *place: str) -> int | None:
    """The URL's port. The message never repeats the URL, which may hold a password."""
    try:
        parts = urlsplit(url)
        # A name such as `a..b` makes the resolver raise UnicodeError, which no network library expects.
        if parts.scheme in schemes and (parts.hostname or "").encode("idna"):
            return parts.port
    except ValueError:
        pass
    raise RigError(f"the {' '.join(place)} should look like {form}.", *place)
