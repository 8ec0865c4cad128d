"""From recorded runs to training data: which signals count, which stretches, and about what equilibrium."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from model_node.ssm.data.outcomes import Outcome, outcome_of
from model_node.ssm.data.records import Record, on_grid, sample_step
from model_node.ssm.data.rest_levels import rest_levels
from model_node.ssm.data.survey import Rhythm, envelope, rhythm
from model_node.ssm.data.transients import (
    DECAYED,
    free_stretches,
    is_steady,
    small_decays,
    starts_abruptly,
    wandering,
    without_spikes,
)
from rigcore.arrays import Bools, Floats
from rigcore.errors import InputError

FEWEST_SAMPLES = 16
FEWEST_CYCLES = 3.0
"""In the longest run. With fewer, damping cannot be told from a change of level."""
SHORTEST_STRETCH = 2.0
"""Cycles: one for the window, one to see it move."""
FEWEST_SAMPLES_PER_CYCLE = 3.0
BRIDGED_GAP = 0.2
"""Cycles: a spline across a gap this long errs by about 1% of the amplitude."""
LEAST_COVERAGE = 0.7
"""A signal that is known for less than this share of the best one's samples would cost more than it adds."""
LEAST_SHARE = 0.05
"""The weight of a signal that has nothing in common with the lead, against one that follows it."""
SEPARATE_LEVELS = 0.06
"""Runs whose rest levels differ by more than this share of the amplitude have different zeros."""

RECORD_INSTEAD = (
    "Record a transient: tap or release the rig and let it ring down, or let the oscillation grow from rest."
)


@dataclass(frozen=True, eq=False)
class Prepared:
    stretches: list[Record]
    """Free motion on an even grid, all about the same equilibrium."""
    sources: list[int]
    """The run that each stretch comes from."""
    amplitudes: list[Floats]
    """The lead signal's envelope in each stretch."""
    step: float
    period: float
    """Seconds per cycle of the slowest strong oscillation."""
    lead: int
    equilibrium: Floats
    """(signals,) NaN for a signal that is too often lost."""
    centre: Floats
    """(signals,) the mean, about which dynamics with several fixed points are expanded."""
    spread: Floats
    """(signals,) the standard deviation; 0 for a signal that is left out."""
    noise: Floats
    """(signals,)"""
    separate_levels: bool
    wanders: bool
    """Whether the amplitude rises and falls again and again: from turbulence, beats or repeated hits."""
    notes: tuple[str, ...]
    outcomes: tuple[Outcome, ...]
    """Of the stretches, and of the hits that are too small to be among them."""

    @property
    def cycles(self) -> float:
        return sum(len(stretch.t) for stretch in self.stretches) * self.step / self.period

    @property
    def decays(self) -> bool:
        """Whether every stretch dies away about the same level, which no motion around a saddle does."""
        lead = self.lead
        return all(
            len(a) > 0
            and a[-1] < DECAYED * a.max()
            and abs(np.nanmean(s.x[:, lead]) - self.equilibrium[lead]) < 0.1 * a.max()
            for a, s in zip(self.amplitudes, self.stretches, strict=True)
        )

    @cached_property
    def share_with_lead(self) -> Floats:
        """(signals,) how much of each one's variance the lead explains, now and a quarter cycle later."""
        quarter = max(1, round(self.period / self.step / 4))
        pairs = [np.column_stack([s.x[quarter:, self.lead], s.x[:-quarter]]) for s in self.stretches]
        x = np.nan_to_num(np.concatenate(pairs) - np.append(self.equilibrium[self.lead], self.equilibrium))
        basis = np.linalg.qr(x[:, [0, 1 + self.lead]])[0]
        explained, total = np.sum((basis.T @ x[:, 1:]) ** 2, axis=0), np.sum(x[:, 1:] ** 2, axis=0)
        return np.asarray(np.maximum(explained / np.maximum(total, 1e-300), LEAST_SHARE))

    def error_at_rest(self) -> float:
        """About what predicting no motion at all would score, as a share of the range."""
        return float(np.mean([a.mean() / a.max() for a in self.amplitudes if a.any()]) / np.pi)

    def largest_swing(self) -> float:
        """Half the lead signal's range in the stretch where that is widest."""
        leads = (stretch.x[:, self.lead] for stretch in self.stretches)
        return float(max(np.nanmax(lead) - np.nanmin(lead) for lead in leads) / 2)


def prepare(
    records: list[Record], names: tuple[str, ...], trim: bool, equilibrium: Floats | None
) -> Prepared:
    """Raises InputError, with what to record instead, for data that cannot support a model."""
    count = len(records)
    numbers = [number for number, record in enumerate(records) if len(record.t) >= FEWEST_SAMPLES]
    if not numbers:
        raise InputError(f"There are fewer than {FEWEST_SAMPLES} samples. Record ten cycles or more.")
    records = [records[number] for number in numbers]
    step = max(sample_step(record.t) for record in records)
    covered, moving = _usable_signals(records)
    grids = _grids(records, step, 2.5)
    rhythms = {int(j): rhythm([grid.x[:, j] for grid in grids]) for j in np.flatnonzero(moving)}
    lead = _lead(rhythms, max(len(grid.t) for grid in grids))
    period = rhythms[lead].period
    if any(np.isnan(grid.x[:, moving]).any() for grid in grids):
        grids = _grids(records, step, max(2.5, BRIDGED_GAP * period))

    wanders = any(wandering(grid.x[:, lead], period) for grid in grids)
    stretches, sources, small = [], [], []
    for number, grid in zip(numbers, grids, strict=True):
        parts = free_stretches(grid.x[:, lead], period, rhythms[lead].noise) if trim else [slice(None)]
        for part in small_decays(grid.x[:, lead], period, rhythms[lead].noise) if trim else []:
            small.append((number, grid[part]))
        for part in parts:
            if np.isfinite(grid.x[part][:, moving]).all(axis=1).sum() >= SHORTEST_STRETCH * period:
                stretches.append(grid[part])
                sources.append(number)
    envelopes = [envelope(stretch.x, period) for stretch in stretches]
    amplitudes = [swing.amplitude[np.isfinite(swing.amplitude[:, lead]), lead] for swing in envelopes]
    _require_transient(amplitudes, any(starts_abruptly(s.x[:, lead], period) for s in stretches))

    spread, noise = np.zeros(len(names)), np.zeros(len(names))
    for j, found in rhythms.items():
        spread[j], noise[j] = np.sqrt(_variance([stretch.x[:, j] for stretch in stretches])), found.noise
    common, shifts = rest_levels(envelopes, sources, lead)
    largest = np.nanmax(np.concatenate([swing.amplitude[:, moving] for swing in envelopes]), axis=0)
    apart = np.nanmax(np.abs(shifts[:, moving]), axis=0) > SEPARATE_LEVELS * np.maximum(
        largest, 10 * noise[moving]
    )
    separate = bool(apart.any()) and equilibrium is None
    if separate:
        stretches = [
            Record(s.t, s.x - np.nan_to_num(shift)) for s, shift in zip(stretches, shifts, strict=True)
        ]
    rest = np.where(covered, common if equilibrium is None else equilibrium, np.nan)

    centre = rest.copy()
    if equilibrium is None:
        centre[moving] = np.nanmean(np.concatenate([stretch.x[:, moving] for stretch in stretches]), axis=0)

    notes = [f"{names[j]} is left out: it is lost too often." for j in np.flatnonzero(~covered)]
    notes += [f"{names[j]} is left out: it does not move." for j in np.flatnonzero(covered & ~moving)]
    notes += [
        f"Run {k + 1} is left out: it has too little free motion with all signals known."
        for k in range(count)
        if k not in sources
    ]
    if lead:
        notes.append(f"{names[lead]} leads, since {names[0]} shows no oscillation.")
    if separate:
        notes.append("The runs rest at different levels, so each was centred on its own.")
    every = (*small, *zip(sources, stretches, strict=True))
    outcomes = (outcome_of(run, stretch, lead, period) for run, stretch in every)
    return Prepared(
        stretches,
        sources,
        amplitudes,
        step,
        period * step,
        lead,
        rest,
        centre,
        spread,
        noise,
        separate,
        wanders,
        tuple(notes),
        tuple(filter(None, outcomes)),
    )


def _grids(records: list[Record], step: float, bridged_steps: float) -> list[Record]:
    grids = (on_grid(record, step, bridged_steps * step) for record in records)
    return [Record(grid.t, without_spikes(grid.x)) for grid in grids]


def _usable_signals(records: list[Record]) -> tuple[Bools, Bools]:
    """Which signals are known often enough, and which of those also move."""
    known = sum(np.isfinite(record.x).sum(axis=0) for record in records)
    assert isinstance(known, np.ndarray)
    if known.max() < FEWEST_SAMPLES:
        raise InputError("The signals hold no values: every target was lost, or the columns are empty.")
    varies = np.zeros(len(known), dtype=bool)
    for record in records:
        highest, lowest = np.fmax.reduce(record.x, axis=0), np.fmin.reduce(record.x, axis=0)
        varies |= highest - lowest > 1e-13 * np.abs(highest)
    if not varies.any():
        raise InputError(f"The signal is constant. {RECORD_INSTEAD}")
    covered = known >= LEAST_COVERAGE * known[varies.argmax() if known[0] and varies[0] else varies].max()
    return covered, covered & varies


def _lead(rhythms: dict[int, Rhythm], longest: int) -> int:
    """The first signal that oscillates."""
    for j, found in rhythms.items():
        if found.oscillates and FEWEST_SAMPLES_PER_CYCLE <= found.period <= longest / FEWEST_CYCLES:
            return j
    first = next(iter(rhythms.values()))
    if first.period > longest / FEWEST_CYCLES:
        raise InputError(
            f"The longest run only drifts, or holds fewer than {FEWEST_CYCLES:.0f} cycles. "
            "Record ten cycles or more of a free decay or growth."
        )
    if first.oscillates:
        raise InputError(
            f"There are only {first.period:.1f} samples a cycle. Record at five times the frequency or more."
        )
    raise InputError(f"No oscillation stands above the noise. {RECORD_INSTEAD}")


def _require_transient(amplitudes: list[Floats], abrupt: bool) -> None:
    everything = np.concatenate([np.empty(0), *amplitudes])
    if not everything.size:
        raise InputError(
            f"No run holds {SHORTEST_STRETCH:.0f} cycles of free motion without a gap. "
            "Record ten cycles or more after the last touch, with the target in view."
        )
    if not abrupt and all(is_steady(a) for a in amplitudes if a.size):
        raise InputError(
            "The amplitude hardly changes, and a steady cycle says nothing about damping or stability. "
            "Record the oscillation growing from rest, or a decay that loses a fifth of its swing or more."
        )


def _variance(signals: list[Floats]) -> float:
    """About each run's own mean."""
    known = [signal[np.isfinite(signal)] for signal in signals]
    return float(sum(s.var() * len(s) for s in known if len(s)) / max(1, sum(map(len, known))))
