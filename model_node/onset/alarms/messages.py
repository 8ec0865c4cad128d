"""What alerts say: what was seen and what is forecast, in the signal's unit."""

import math
from dataclasses import dataclass

from model_node.onset.modes import Track
from model_node.onset.preprocessing.validity import Blindness


def number(value: float) -> str:
    """Three significant digits, without an exponent for everyday sizes."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{float(f'{value:.3g}'):g}"


def duration(seconds: float) -> str:
    for unit, size in (("h", 3600.0), ("min", 60.0)):
        if seconds >= 2 * size:
            return f"{float(f'{seconds / size:.2g}'):g} {unit}"
    return f"{float(f'{seconds:.2g}'):g} s"


@dataclass(frozen=True)
class Wording:
    signal: str
    unit: str
    parameter: str
    parameter_unit: str

    def size(self, amplitude: float) -> str:
        return f"{number(amplitude)} {self.unit}".strip()

    def damping_loss(self, track: Track, t: float, amplitude: float) -> str:
        assert track.warning is not None
        loss = track.warning
        before = -100 * loss.rate_before / (math.tau * loss.frequency_before)
        now = max(-100 * loss.rate_now / (math.tau * loss.frequency_now), 0.0)
        text = (
            f"The {number(loss.frequency_now)} Hz mode of {self.signal} is losing its damping: "
            f"from {before:.2g}% to {now:.2g}% in {duration(t - loss.since)}. "
            f"The amplitude is {self.size(amplitude)}."
        )
        if (soon := track.in_time) and soon.at > t:
            span = f"{duration(max(soon.low - t, 0.0))} to {duration(soon.high - t)}"
            text += f" If this goes on, none is left in about {duration(soon.at - t)} ({span})."
        if critical := track.in_parameter:
            value = f"{number(critical.at)} {self.parameter_unit}".strip()
            span = f"{number(critical.low)} to {number(critical.high)}"
            text += f" The trend reaches zero at {self.parameter} {value} ({span})."
        return text

    def growth(self, start: float, end: float, cycles: int, period: float) -> str:
        doubling = cycles * period * math.log(2) / math.log(end / start)
        return (
            f"{self.signal} grows by itself at {number(1 / period)} Hz: "
            f"from {self.size(start)} to {self.size(end)} in {cycles} cycles. "
            f"At this rate it doubles every {duration(doubling)}."
        )

    def crossed(self, amplitude: float, threshold: float, settles_at: float, seconds: float) -> str:
        seen = f"{self.signal} swings by {self.size(amplitude)}"
        seen += (
            f", beyond the unstable limit cycle at {self.size(threshold)}."
            if threshold > 0
            else " and is unstable."
        )
        when = f" in about {duration(seconds)}" if 0 < seconds < math.inf else ""
        if math.isnan(settles_at):
            return f"{seen} The model forecasts that it outgrows the model's range{when}."
        return f"{seen} The model forecasts a limit cycle of {self.size(settles_at)}{when}."

    def basin_margin(self, amplitude: float, threshold: float) -> str:
        return (
            f"{self.signal} swung by {self.size(amplitude)}, {amplitude / threshold:.0%} of the unstable "
            f"limit cycle at {self.size(threshold)}. A slightly harder push would grow by itself."
        )

    def limit_cycle(self, amplitude: float, cycles: int, period: float) -> str:
        return (
            f"{self.signal} has held {self.size(amplitude)} at {number(1 / period)} Hz for {cycles} cycles "
            "and is not dying out. Steady forcing looks the same: "
            "if this frequency is driven on purpose, list it in forced_hz."
        )

    def over_limit(self, amplitude: float, limit: float) -> str:
        return (
            f"{self.signal} has passed the limit of {self.size(limit)}, and swings by {self.size(amplitude)}."
        )

    def mismatch(self, reason: str) -> str:
        return f"The model does not fit {self.signal}: {reason}. Its forecasts are not used."

    def subsided(self, amplitude: float) -> str:
        return f"{self.signal} is down to {self.size(amplitude)}."

    def blind(self, blindness: Blindness) -> str:
        lasted = duration(blindness.seconds)
        cause = {
            "lost": f"{self.signal} has had no value for {lasted}: its target is lost.",
            "gap": f"No sample of {self.signal} came for {lasted}.",
            "frozen": f"{self.signal} froze in mid-swing and did not change for {lasted}.",
        }[blindness.cause]
        return f"{cause} The rig is not watched without it."
