"""The shape of a mode just now, as arrows for the camera's picture."""

from collections.abc import Collection
from math import isfinite

from rigcore.output.numbers import short_number
from rigcore.store import RunReader
from rigcore.views.shapes import TargetMotion, in_phase

CYCLES = 30
MOST_VALUES = 2_000_000
"""With many targets fewer cycles are read."""
FEWEST_ROWS = 16


def live_shape(store: RunReader, mode: int, names: Collection[str]) -> dict[str, object] | None:
    """For assets/camera.js: a caption, and an arrow for each of these targets. Mode 0 is the reported one."""
    rig, span, state = store.rig(), store.span(), store.last_state()
    known = {each.number: each.frequency_hz for each in store.outlook().modes}
    hertz = known.get(mode) if mode else state and state.frequency_hz
    if rig is None or span is None or not hertz or not isfinite(hertz):
        return None
    rate = store.status().frames / max(span[1] - span[0], 1e-9)
    rows = store.rows(span[1] - min(CYCLES / hertz, MOST_VALUES / store.layout().width / max(rate, hertz)))
    if (~rows.repeated).sum() < FEWEST_ROWS or (motion := TargetMotion.of(rows, rig, names)).references.all():
        return None
    moving = ~motion.references
    arrows = in_phase(motion.deflection(hertz)[moving]).real.round(3).tolist()
    drawn = (name for name, still in zip(motion.names, motion.references, strict=True) if not still)
    return {"caption": f"Shape at {short_number(hertz)} Hz", "arrows": list(zip(drawn, arrows, strict=True))}
