"""A rig's MQTT topics and what is said on them."""

import re
from hashlib import sha256
from math import isfinite
from typing import get_args

import msgspec

from rigcore.assessment import STATE_COLUMNS, Assessment, Event

_SENSORS = {
    "state": ("State", None),
    "amplitude": ("Amplitude", None),
    "frequency_hz": ("Frequency", "Hz"),
    "growth_rate": ("Growth rate", "1/s"),
    "damping_ratio": ("Damping ratio", None),
    "time_to_onset": ("Time to onset", "s"),
}


class Topics:
    def __init__(self, rig: str) -> None:
        self._rig = rig
        base = "rigwatch/" + re.sub(r"[/+#\x00-\x1f\x7f-\x9f]", "_", rig)  # a name stays one level
        self.alert, self.state = f"{base}/alert", f"{base}/state"
        self.status, self.parameter = f"{base}/status", f"{base}/parameter"

    def discovery(self) -> dict[str, bytes]:
        """Home Assistant's retained configurations, by topic."""
        device = "rigwatch_" + sha256(self._rig.encode()).hexdigest()[:12]
        entities: dict[tuple[str, str], dict[str, object]] = {}
        for key, (name, unit) in _SENSORS.items():
            sensor: dict[str, object] = {
                "name": name,
                "state_topic": self.state,
                "value_template": f"{{{{ value_json.{key} }}}}",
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


def state_payload(assessment: Assessment) -> bytes:
    return msgspec.json.encode({column: getattr(assessment, column) for column in STATE_COLUMNS})


def parameter_in(payload: bytes) -> float | None:
    """The bare number in a message, or None."""
    try:
        value = float(payload[:100])
    except ValueError:
        return None
    return value if isfinite(value) and len(payload) <= 100 else None
