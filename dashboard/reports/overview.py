"""The top of a run's report: what happened, and for a video what was seen."""

from base64 import b64encode
from collections.abc import Iterator
from dataclasses import replace

from dashboard.elements import blocks, modes
from dashboard.elements.markup import Html, join, tag
from dashboard.elements.shape_picture import shape_pictures
from dashboard.elements.wording import Headline, between, moment, quantity
from dashboard.figures import modes as figures
from dashboard.reports.page import figure_block, figure_grid
from rigcore.health.status import Preview
from rigcore.output.numbers import UNKNOWN, number
from rigcore.store.overview import MUCH_LOST, Overview

MOST_RING_DOWN_ROWS = 20
MOST_NAMED_TARGETS = 6
_BOX_COLOUR = "#35e08a"


def with_main_motion(outcome: Headline, overview: Overview | None) -> Headline:
    """Without a warning to tell of, the banner leads with the main mode."""
    if overview is None or (main := overview.main) is None or outcome.tone in ("warning", "critical"):
        return outcome
    hertz = quantity(main.frequency_hz, "Hz", 4)
    if main.damping_ratio is None:
        return replace(outcome, detail=f"{main.signal} oscillates steadily at {hertz}. {outcome.detail}")
    facts = f"Main mode: {hertz} with {modes.percent(main.damping_ratio)}% damping, in {main.signal}."
    return replace(outcome, detail=f"{facts} {outcome.detail}")


def loss_advice(overview: Overview) -> str:
    """Empty unless much was lost."""
    if overview.lost_share < MUCH_LOST:
        return ""
    if not overview.lost_targets:
        return (
            f"{overview.signal} is empty in {overview.lost_share:.0%} of the samples, which were not judged. "
            "Check the sensor and its export."
        )
    worst = sorted(overview.lost_targets.items(), key=lambda pair: -pair[1])[:MOST_NAMED_TARGETS]
    each = ", ".join(f"{name} in {share:.0%}" for name, share in worst if share)
    return (
        f"A target was lost in {overview.lost_share:.0%} of the frames ({each}), and was not judged there. "
        "`rigwatch track --overlay check.mp4` shows where. Try a box with less background, more light and a "
        "shorter shutter, or a view that holds the whole swing."
    )


def overview_sections(overview: Overview, preview: Preview | None) -> Iterator[Html]:
    yield tag("h2", "What happened")
    if advice := loss_advice(overview):
        yield blocks.notice("warning", advice)
    yield _readings(overview)
    if not overview.whole:
        yield tag(
            "p.rw-note",
            f"The run is long, so its modes and ring-downs are those of its liveliest part, "
            f"{between(*overview.view.span)}. `rigwatch modes` reads all of it, or any part.",
        )
    spectrum = figure_block(figures.spectrum_figure(overview.view))
    yield tag("div.rw-grid", _picture(preview), spectrum) if preview else spectrum
    if overview.picture is not None:
        yield shape_pictures(overview.picture)
    header, rows = modes.ring_down_rows(overview.view)
    yield modes.html_table((header, rows[:MOST_RING_DOWN_ROWS]))
    if len(rows) > MOST_RING_DOWN_ROWS:
        yield tag("p.rw-note", f"These are the first {MOST_RING_DOWN_ROWS} of {len(rows)} ring-downs.")
    if overview.main and overview.main.ring_downs:
        largest = max(overview.main.ring_downs, key=lambda each: each.amplitude)
        yield figure_grid(figures.ring_down_figures(overview.view, largest))


def _readings(overview: Overview) -> Html:
    main, largest, lowest = overview.main, overview.largest_amplitude, overview.lowest_damping
    cards = [
        blocks.reading(
            "Main mode" if main is None or main.kind == "mode" else main.kind.capitalize(),
            number(main.frequency_hz, 4) if main else UNKNOWN,
            "Hz",
            f"in {main.signal}" if main else "none stands above the noise",
        )
    ]
    if main and main.damping_ratio is not None and main.interval:
        interval = "95%: {} to {} %".format(*map(modes.percent, main.interval))
        cards.append(blocks.reading("Its damping", modes.percent(main.damping_ratio), "%", interval))
    if count := len(overview.view.ring_downs):
        cards.append(blocks.reading("Ring-downs", str(count), "", "free decays after a hit"))
    if largest:
        note, unit = f"{overview.signal}, at {moment(largest.t or 0.0)}", overview.view.unit(overview.signal)
        cards.append(blocks.reading("Largest amplitude", number(largest.value), unit, note))
    if lowest:
        note = "over the whole record" if lowest.t is None else f"at {moment(lowest.t)}"
        cards.append(blocks.reading("Lowest damping", modes.percent(lowest.value), "%", note))
    if overview.lost_targets or overview.lost_share:
        label = "Frames lost" if overview.lost_targets else "Samples lost"
        cards.append(
            blocks.reading(label, modes.percent(overview.lost_share) if overview.lost_share else "0", "%", "")
        )
    return tag("div.rw-readings", *cards)


def _picture(preview: Preview) -> Html:
    size = {"width": str(preview.width), "height": str(preview.height)}
    letters = max(preview.width, preview.height) / 36
    marks = [tag("image", href=f"data:image/jpeg;base64,{b64encode(preview.jpeg).decode()}", **size)]
    for outline in preview.outlines:
        if outline.corners:
            points = " ".join(f"{x:.1f},{y:.1f}" for x, y in outline.corners)
            left, top = (min(each) for each in zip(*outline.corners, strict=True))
            place = {"x": f"{max(left, 0):.1f}", "y": f"{max(top - letters / 3, letters):.1f}"}
            marks.append(tag("polygon", points=points, stroke=_BOX_COLOUR))
            if len(preview.outlines) <= MOST_NAMED_TARGETS:
                marks.append(tag("text", outline.name, font_size=f"{letters:.1f}", fill=_BOX_COLOUR, **place))
    drawing = tag("svg", join(marks), viewBox=f"0 0 {preview.width} {preview.height}", role="img")
    return tag("figure.rw-figure.rw-frame", tag("figcaption", f"The targets at {moment(preview.t)}"), drawing)
