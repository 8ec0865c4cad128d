"""Signals as values: what they are called, and their samples."""

from dataclasses import dataclass

from msgspec import Struct

from rigcore.arrays import Floats

UNJUDGED = "Those numbers are not judged."
"""The end of each warning which says that numbers of the input were left out. It rules out an all-clear."""


class Channels(Struct, frozen=True):
    """The columns of a block of samples."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    """One per name; empty where it is not known."""
    lead: tuple[str, ...]
    """Candidates for the lead signal. Of several, the one that moves most leads."""


@dataclass(frozen=True)
class SignalTable:
    channels: Channels
    t: Floats
    """(samples,) seconds, strictly increasing."""
    values: Floats
    """(samples, signals); NaN where a value is not known."""
    warnings: tuple[str, ...] = ()
    """What the user should know about how the file was read."""


@dataclass(frozen=True)
class Record:
    """One input's signals, with the operating parameter at which they were taken."""

    label: str
    t: Floats
    values: Floats
    """(samples, signals); NaN where a value is not known."""
    parameter: Floats
    """(samples,); NaN where it is not known."""


@dataclass(frozen=True)
class Records:
    """Records of one rig, as given, with the same signals in the same columns and the lead first."""

    channels: Channels
    parameter: str
    """Its name."""
    parameter_unit: str
    records: tuple[Record, ...]
    warnings: tuple[str, ...] = ()
