"""The options of a simulated rig, and their form as an address: `sim://flutter?seed=1&airspeed=1.5`."""

from typing import Annotated, Any
from urllib.parse import parse_qsl

import msgspec
from msgspec import Meta, Struct

from rigcore.errors import InputError

Seconds = Annotated[float, Meta(gt=0, le=86_400)]


class Options(Struct, frozen=True, kw_only=True):
    """docs/simulations.md describes each. A rig has its own defaults, and takes only some of them."""

    duration: Seconds
    fps: Annotated[float, Meta(ge=1, le=2000)]
    seed: Annotated[int, Meta(ge=0)] = 0
    shake: Annotated[float, Meta(ge=0, le=20)] = 0.0
    release: Annotated[tuple[float, ...], Meta(min_length=1, max_length=1000)] = (0.0,)
    every: Annotated[float, Meta(ge=1, le=86_400)] = 30.0
    airspeed: float | None = None
    turbulence: Annotated[float, Meta(ge=0, le=10)] = 1.0
    hold: Annotated[float, Meta(ge=0, le=86_400)] = 240.0
    rise: Seconds = 600.0
    top: Annotated[float, Meta(ge=0, le=1.4)] = 1.15


def split_address(uri: str) -> tuple[str, dict[str, str]]:
    """The rig's name and its options as text."""
    name, _, query = uri.removeprefix("sim://").partition("?")
    pairs = parse_qsl(query, keep_blank_values=True)
    given = dict(pairs)
    if len(given) < len(pairs):
        raise InputError(f"{uri} gives an option twice.")
    return name.rstrip("/"), given


def with_options(defaults: Options, given: dict[str, str]) -> Options:
    """`defaults` with the given values, each checked for its type and range."""
    options = defaults
    for key, text in given.items():
        value: Any
        try:
            value = [float(part) for part in text.split(",")] if key == "release" else float(text)
            value = int(text) if key == "seed" else value
        except ValueError:
            kind = {"seed": "a whole number", "release": "numbers with commas between"}.get(key, "a number")
            raise InputError(f"The simulation's {key} must be {kind}, not {text!r}.") from None
        try:
            options = msgspec.convert(msgspec.structs.asdict(options) | {key: value}, Options)
        except msgspec.ValidationError as error:
            wanted = (
                str(error).partition(" - at ")[0].replace("`float`", "a number").replace("`int`", "a number")
            )
            raise InputError(f"The simulation's {key} cannot be {text}. {wanted}.") from None
    return options
