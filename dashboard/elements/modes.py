"""A record's modes, tones and ring-downs in words and tables, for a page and for the terminal."""

import cmath
import math
from collections.abc import Sequence

from dashboard.elements.markup import Html, join, table, tag
from dashboard.elements.wording import Headline, counted, near_zero, quantity
from dashboard.theme import mode_colour
from rigcore.output.numbers import number, short_number
from rigcore.views.modes import ModalView, Peak, RecordMode

Table = tuple[Sequence[str], Sequence[Sequence[str]]]
"""A header and its rows."""

MOST_SHAPE_ROWS = 24
NO_MODE = "No peak of the spectrum stands clear of the noise. Tap the rig, or record more of its cycles."
STEADY = "It holds its amplitude, so it is driven or is a limit cycle, and has no damping to read."
BRIEF = "It barely changes in so few cycles, so it may as well be driven, or a limit cycle. Record more."
MAY_LAST = "The damping's interval includes zero, so the record does not show that it dies out."


def percent(ratio: float) -> str:
    return near_zero(100 * ratio, 3, 3 if abs(ratio) >= 0.01 else 2)


def interval(mode: RecordMode) -> str:
    return f"{percent(mode.damping_ratio_low)} to {percent(mode.damping_ratio_high)}"


def headline(view: ModalView) -> Headline:
    """Whatever carries most of the motion comes first."""
    mode, tone = next(iter(view.modes), None), next((t for t in view.tones if t.kind == "steady"), None)
    parts = (view.modes, "mode"), (view.ring_downs, "ring-down")
    counts = " and ".join(counted(len(each), name) for each, name in parts if each)
    if tone and (mode is None or tone.share > mode.share):
        title = f"Steady oscillation at {quantity(tone.frequency_hz, 'Hz', 4)}"
        return Headline("neutral", title, STEADY + (f" Beside it: {counts}." if counts else ""))
    if mode is None:
        return Headline("stale", "No mode found", NO_MODE)
    title = f"{quantity(mode.frequency_hz, 'Hz', 4)}, {percent(mode.damping_ratio)}% damping"
    detail = f"The main mode, strongest in {mode.signal}. The record has {counts}."
    if mode.damping_ratio_high < 0:
        return Headline("warning", title, f"{detail} This mode grows.")
    if mode.evidence == "too few cycles":
        return Headline("neutral", title, f"{detail} {BRIEF}")
    return Headline("neutral", title, f"{detail} {MAY_LAST}" if mode.damping_ratio_low < 0 else detail)


def mode_rows(view: ModalView) -> Table:
    header = (
        "Mode",
        "Frequency (Hz)",
        "Damping (%)",
        "95% interval (%)",
        "Share (%)",
        "Strongest in",
        "Read from",
    )
    return header, [
        (
            str(place),
            number(mode.frequency_hz, 4),
            percent(mode.damping_ratio),
            interval(mode),
            _share(mode.share),
            mode.signal,
            mode.evidence,
        )
        for place, mode in enumerate(view.modes, 1)
    ]


def shape_rows(view: ModalView) -> Table:
    """None for a single signal. Of many, those in which some mode is largest."""
    names = list(view.modes[0].shape) if view.modes else []
    largest = sorted(names, key=lambda name: -max(abs(mode.shape[name]) for mode in view.modes))
    shown = [name for name in names if name in largest[:MOST_SHAPE_ROWS]] if len(names) > 1 else []
    header = "Shape", *(f"Mode {place}" for place in range(1, len(view.modes) + 1))
    return header, [(name, *(_polar(mode.shape[name]) for mode in view.modes)) for name in shown]


def tone_rows(view: ModalView) -> Table:
    return ("Not a mode", "Frequency (Hz)", "RMS", "Strongest in"), [
        (
            tone_name(tone),
            number(tone.frequency_hz, 4),
            quantity(tone.rms, view.unit(tone.signal)),
            tone.signal,
        )
        for tone in view.tones
    ]


def ring_down_rows(view: ModalView) -> Table:
    return ("Ring-down at (s)", "Frequency (Hz)", "Damping (%)", "Amplitude", "Signal", "Cycles"), [
        (
            f"{each.t:.2f}",
            number(each.frequency_hz, 4),
            percent(each.damping_ratio),
            quantity(each.amplitude, view.unit(each.signal)),
            each.signal,
            f"{each.duration * each.frequency_hz:.0f}",
        )
        for each in view.ring_downs
    ]


def tone_name(tone: Peak) -> str:
    if tone.kind == "steady":
        return "steady tone or limit cycle"
    terms = " ".join(
        f"{'+' if multiple > 0 else '-'} {f'{abs(multiple)} x ' * (abs(multiple) > 1)}{number(hertz, 4)}"
        for hertz, multiple in sorted(tone.origin, key=lambda term: -term[1])
    )
    return f"{'harmonic' if len(tone.origin) == 1 else 'combination'}, {terms[2:]} Hz"


def mode_table(view: ModalView) -> Html:
    header, rows = mode_rows(view)
    swatches = (tag("span.rw-swatch", style=f"background:{mode_colour(int(row[0]))}") for row in rows)
    return html_table(
        (header, [(join((dot, row[0])), *row[1:]) for dot, row in zip(swatches, rows, strict=True)])
    )


def html_table(content: Table) -> Html:
    return table(*content) if content[1] else Html()


def as_html(view: ModalView) -> Html:
    """For a notebook, which has no style sheet of ours."""
    answer = headline(view)
    tables = (html_table(rows(view)) for rows in (mode_rows, tone_rows, ring_down_rows))
    return join((tag("p", tag("strong", answer.title), f". {answer.detail}"), *tables))


def as_text(view: ModalView) -> str:
    answer = headline(view)
    tables = (rows(view) for rows in (mode_rows, shape_rows, tone_rows, ring_down_rows))
    return "\n\n".join([f"{answer.title}. {answer.detail}", *(_aligned(each) for each in tables if each[1])])


def _aligned(content: Table) -> str:
    rows = [[cell.replace("−", "-") for cell in row] for row in (content[0], *content[1])]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _share(share: float) -> str:
    return "< 0.1" if share < 0.001 else f"{100 * share:.1f}"


def _polar(value: complex) -> str:
    return f"{short_number(abs(value))} at {math.degrees(cmath.phase(value)):z.0f}°"
