"""The operating parameter as it comes over MQTT, and whether it still describes the rig.

A broker replays its retained message at each connection, and does not say how old it is. It may be older than
a value that came live, so it is believed only until one has; after that it can only confirm that value.
"""

from math import isfinite

from msgspec.structs import replace

from rigcore.health.status import InboundParameter

MAX_PAYLOAD_BYTES = 100


def hear(before: InboundParameter, payload: bytes, now: float, *, retained: bool) -> InboundParameter:
    """`now` is a Unix time. Raises ValueError for a message that is neither empty nor a finite number."""
    value = float(payload[:MAX_PAYLOAD_BYTES]) if payload.strip() else None
    if len(payload) > MAX_PAYLOAD_BYTES or (value is not None and not isfinite(value)):
        raise ValueError("not a number")
    if not retained:
        return InboundParameter(value, now, "current")
    if before.received_at is None:
        return InboundParameter(value, None, "current")
    return replace(before, standing="current") if value == before.value else before


def interrupted(before: InboundParameter) -> InboundParameter:
    """Without a connection, a change would be missed."""
    return replace(before, standing="interrupted")


def aged(parameter: InboundParameter, now: float, expiry_s: float | None) -> InboundParameter:
    """A retained value, whose age is unknown, cannot be shown to lie within any expiry."""
    if expiry_s is None or parameter.usable is None:
        return parameter
    fresh = parameter.received_at is not None and abs(now - parameter.received_at) <= expiry_s
    return parameter if fresh else replace(parameter, standing="expired")
