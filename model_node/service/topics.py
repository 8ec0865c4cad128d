"""A rig's MQTT topics and what is said on them."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from hashlib import sha256
from typing import get_args

import msgspec

from rigcore.assessment import STATE_COLUMNS, Assessment, Event
from rigcore.health.mode_slots import Slots, occupied

ANNOUNCED_SLOTS = 6
"""Home Assistant gets entities for this many modes. The state holds them all."""
_SENSORS = {
    "state": ("State", None),
    "amplitude": ("Amplitude", None),
    "frequency_hz": ("Frequency", "Hz"),
    "growth_rate": ("Growth rate", "1/s"),
    "damping_ratio": ("Damping ratio", None),
    "time_to_onset": ("Time to onset", "s"),
    "flutter_margin": ("Flutter margin", None),
    "parameter": ("Operating parameter", None),
    "critical_parameter": ("Critical parameter", None),
}
_MODE_SENSORS = {"frequency_hz": ("frequency", "Hz"), "damping_ratio": ("damping ratio", None)}


class Topics:
    def __init__(self, rig: str) -> None:
        self._rig = rig
        base = "rigwatch/" + re.sub(r"[/+#\x00-\x1f\x7f-\x9f]", "_", rig)  # a name stays one level
        self.alert, self.state = f"{base}/alert", f"{base}/state"
        self.status, self.parameter = f"{base}/status", f"{base}/parameter"

    def discovery(self, expiry_s: int) -> dict[str, bytes]:
        """Home Assistant's retained configurations, by topic."""
        device = "rigwatch_" + sha256(self._rig.encode()).hexdigest()[:12]
        entities: dict[tuple[str, str], dict[str, object]] = {}
        for key, name, unit, expression in _sensors():
            sensor: dict[str, object] = {
                "name": name,
                "state_topic": self.state,
                "value_template": f"{{{{ {expression} }}}}",
                "expire_after": expiry_s,
            }
            if key != "state":
                sensor["state_class"] = "measurement"
            entities["sensor", key] = sensor | ({"unit_of_measurement": unit} if unit else {})
        entities["event", "alert"] = {
            "name": "Alert",
            "state_topic": self.alert,
            "event_types": get_args(Event),
            "value_template": "{{ dict(value_json, event_type=value_json.event) | to_json }}",
        }
        shared = {
            "availability_topic": self.status,
            "device": {"identifiers": [device], "name": self._rig, "model": "rigwatch"},
        }
        return {
            f"homeassistant/{component}/{device}/{key}/config": msgspec.json.encode(
                entity | shared | {"unique_id": f"{device}_{key}"}
            )
            for (component, key), entity in entities.items()
        }


def state_payload(assessment: Assessment, modes: Slots, confirmed_at: float, expiry_s: int) -> bytes:
    """`confirmed_at` is the Unix time at which the node last held this to be the newest state."""
    confirmed = datetime.fromtimestamp(confirmed_at, UTC)
    return msgspec.json.encode(
        {
            **{column: getattr(assessment, column) for column in STATE_COLUMNS},
            "time": confirmed,
            "expires": confirmed + timedelta(seconds=expiry_s),
            "modes": [
                {"slot": slot, **mode.numbers(), "signal": mode.signal} for slot, mode in occupied(modes)
            ],
        }
    )


def _sensors() -> Iterator[tuple[str, str, str | None, str]]:
    """Each one's key, name, unit and expression on the state. Home Assistant reads None as unknown."""
    for key, (name, unit) in _SENSORS.items():
        yield key, name, unit, f"value_json.{key}"
    for slot in range(1, ANNOUNCED_SLOTS + 1):
        for key, (name, unit) in _MODE_SENSORS.items():
            values = f"value_json.modes | selectattr('slot', 'eq', {slot}) | map(attribute='{key}')"
            yield f"slot_{slot}_{key}", f"Mode slot {slot} {name}", unit, f"{values} | first | default(None)"
