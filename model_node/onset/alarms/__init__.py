"""Alerts: when they trip and clear, their life cycle, and what they say."""
