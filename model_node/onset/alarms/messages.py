"""What alerts say: what was seen and what is forecast, in the signal's unit."""

import math
from dataclasses import dataclass

from model_node.boundary.extrapolation import Zero
from model_node.onset.detection.stability import Loss
from model_node.onset.preprocessing.validity import Blindness
from rigcore.output.numbers import rough_duration, short_number
from rigcore.views.model import Critical


@dataclass(frozen=True)
class Wording:
    signal: str
    unit: str
    parameter: str
    parameter_unit: str

    def size(self, amplitude: float) -> str:
        return f"{short_number(amplitude)} {self.unit}".strip()

    def loss(self, loss: Loss, t: float, soon: Zero | None, critical: Zero | None) -> str:
        before, now = (
            [short_number(pole[1] / math.tau) for pole in sorted(poles, key=lambda pole: pole[1])]
            for poles in (loss.before, loss.now)
        )
        if len(now) == 1:
            earlier, left = (max(-100 * rate / omega, 0.0) for rate, omega in (*loss.before, *loss.now))
            text = (
                f"The {now[0]} Hz mode of {self.signal} is losing its damping: "
                f"it had {earlier:.2g}%, and {left:.2g}% over the last {rough_duration(t - loss.since)}."
            )
        else:
            text = (
                f"Two modes are drawing together, from {' and '.join(before)} Hz to {' and '.join(now)} Hz. "
                f"Their flutter margin is down to {max(loss.share, 0.0):.0%} of what it was."
            )
        if soon and soon.low > t:
            span = f"{rough_duration(soon.low - t)} to {rough_duration(soon.high - t)}"
            text += f" If this goes on, none is left in about {rough_duration(soon.at - t)} ({span})."
        if critical:
            value = f"{short_number(critical.at)} {self.parameter_unit}".strip()
            span = f"{short_number(critical.low)} to {short_number(critical.high)}"
            text += f" The trend reaches zero at {self.parameter} {value} ({span})."
        return text

    def forced(self, cause: str, amplitude: float, hz: float, cycles: int) -> str:
        seen = f"{self.signal} swings by {self.size(amplitude)} at {short_number(hz)} Hz"
        return {
            "sweep": f"{seen}, and the frequency has moved steadily for {cycles} cycles. "
            "A sweep or a motor seems to drive it.",
            "tone": f"{seen}, where the rig has no mode or no wind. Something seems to drive it.",
            "unexplained": f"{seen}, far above its earlier level, and has not come down in {cycles} cycles. "
            "Its envelope is random, as in strong gusts, but flutter is not ruled out.",
        }[cause]

    def hang(self, amplitude: float, hz: float, cycles: int) -> str:
        return (
            f"{self.signal} hung at {self.size(amplitude)} and {short_number(hz)} Hz for {cycles} cycles "
            "before it died out. It has brushed an unstable limit cycle: "
            "a slightly harder push would grow by itself."
        )

    def growth(self, start: float, end: float, cycles: int, period: float) -> str:
        doubling = cycles * period * math.log(2) / math.log(end / start)
        return (
            f"{self.signal} grows by itself at {short_number(1 / period)} Hz: "
            f"from {self.size(start)} to {self.size(end)} in {cycles} cycles. "
            f"At this rate it doubles every {rough_duration(doubling)}."
        )

    def crossed(self, amplitude: float, threshold: float, settles_at: float, seconds: float) -> str:
        seen = f"{self.signal} swings by {self.size(amplitude)}"
        seen += (
            f", beyond the unstable limit cycle at {self.size(threshold)}."
            if threshold > 0
            else " and is unstable."
        )
        when = f" in about {rough_duration(seconds)}" if 0 < seconds < math.inf else ""
        if math.isnan(settles_at):
            return f"{seen} The model forecasts that it outgrows the model's range{when}."
        return f"{seen} The model forecasts a limit cycle of {self.size(settles_at)}{when}."

    def basin_margin(self, amplitude: float, threshold: float) -> str:
        return (
            f"{self.signal} swung by {self.size(amplitude)}, {amplitude / threshold:.0%} of the unstable "
            f"limit cycle at {self.size(threshold)}. A slightly harder push would grow by itself."
        )

    def past_fold(self, value: float, fold: Critical) -> str:
        now, limit = (f"{short_number(each)} {self.parameter_unit}".strip() for each in (value, fold.value))
        return (
            f"At {self.parameter} {now} the rig is past the fold at {limit}. A large disturbance of "
            f"{self.signal} would no longer die out, but hold {self.size(fold.amplitude)} or more."
        )

    def limit_cycle(self, amplitude: float, cycles: int, period: float) -> str:
        return (
            f"{self.signal} has held {self.size(amplitude)} at {short_number(1 / period)} Hz "
            f"for {cycles} cycles and is not dying out. Steady forcing looks the same: "
            "if this frequency is driven on purpose, mark it as expected or list it in forced_hz."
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
        lasted = rough_duration(blindness.seconds)
        cause = {
            "lost": f"{self.signal} has had no value for {lasted}: its target is lost.",
            "gap": f"No sample of {self.signal} came for {lasted}.",
            "frozen": f"{self.signal} froze in mid-swing and did not change for {lasted}.",
        }[blindness.cause]
        return f"{cause} What it alone showed is not watched."
