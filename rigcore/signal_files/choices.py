"""What the user has said about how to read a file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rigcore.errors import InputError
from rigcore.signal_files.names import full_name
from rigcore.signal_files.raw import TableError
from rigcore.signal_files.units import seconds_in

MOST_LISTED = 40


@dataclass(frozen=True)
class Choices:
    fps: float | None = None
    start: float | None = None
    end: float | None = None
    time: str | None = None
    time_unit: str | None = None
    signals: Sequence[str] = ()
    """Columns that are wanted as signals, even if they move like a counter or a clock."""

    def __post_init__(self) -> None:
        if self.fps is not None and not 0 < self.fps < math.inf:
            raise InputError(f"--fps must be above 0, not {self.fps:g}.")
        if self.time_unit is not None and seconds_in(self.time_unit) is None:
            raise InputError(f"--time-unit takes s, ms, us, ns, min, h or d, not '{self.time_unit}'.")

    def wants(self, name: str) -> bool:
        return any(full_name(wanted, [name]) == name for wanted in self.signals)


class GroupChoice:
    """The names given with --group. Each step that finds several tables takes the one meant for it."""

    def __init__(self, wanted: str | Sequence[str] = ()) -> None:
        self._left = [wanted] if isinstance(wanted, str) else list(wanted)
        self._offered = ""

    def take(self, groups: Mapping[str, str]) -> str | None:
        """The one of `groups` that the user named. Each comes with a few words on what it holds."""
        self._offered = listing(groups)
        for wanted in self._left:
            alike = [name for name in groups if name.casefold() == wanted.casefold()]
            if wanted in groups or len(alike) == 1:
                self._left.remove(wanted)
                return wanted if wanted in groups else alike[0]
        return None

    def require(self, groups: Mapping[str, str], what: str) -> str:
        """As `take`, where only a lone group can be read without being named."""
        if (chosen := self.take(groups)) is not None:
            return chosen
        if len(groups) > 1:
            unknown = f"It has no group '{self._left[0]}'. " if self._left else ""
            raise TableError(
                f"{unknown}It holds {len(groups)} {what}: {self._offered}. "
                f'Choose one, as with --group "{next(iter(groups))}".'
            )
        return next(iter(groups))

    def take_stretch(self) -> int | None:
        """The last step: a number that is left over counts the stretches in which the time starts anew."""
        numbers = [name for name in self._left if name.isdecimal() and int(name) > 0][:1]
        if unknown := [name for name in self._left if name not in numbers]:
            offer = f"It holds: {self._offered}." if self._offered else "It holds one table."
            raise TableError(f"It has no group '{unknown[0]}'. {offer}")
        return int(numbers[0]) if numbers else None


def listing(groups: Mapping[str, str]) -> str:
    shown = [f"'{name}' ({holds})" if holds else f"'{name}'" for name, holds in groups.items()]
    return ", ".join(shown[:MOST_LISTED]) + ", ..." * (len(shown) > MOST_LISTED)


def some_of(names: Sequence[str], most: int = 6) -> str:
    return ", ".join(names[:most]) + ", ..." * (len(names) > most)
