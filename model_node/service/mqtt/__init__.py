"""Alerts and state to an MQTT broker, and the operating parameter from it."""

from model_node.service.mqtt.publisher import Publisher

__all__ = ["Publisher"]
