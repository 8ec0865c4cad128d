"""From a film to targets, references and, where no template holds, regions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rigcore.arrays import Bools, Image
from rigcore.errors import InputError
from rigcore.rig import AutoTargets, Box, Target
from tracker_node.frames import as_box, as_frame, centre_of
from tracker_node.selection.automatic.background import STILL, Background, find_background
from tracker_node.selection.automatic.candidates import SIDES, Scout, shared_area, usual_side
from tracker_node.selection.automatic.deflection import Deflection
from tracker_node.selection.automatic.film import Film, is_blank
from tracker_node.selection.automatic.motion_map import MotionMap, MovingPart, Thumbnails
from tracker_node.selection.automatic.trial import Trial, bridged, rms, try_out, unexplained
from tracker_node.selection.automatic.verdicts import LEAST_MOTION, PLAIN_MOTION, TONAL, Verdict, judge
from tracker_node.selection.texture import Colour
from tracker_node.signals.brightness import TAPER

PROBES, PROBES_OUTSIDE, LINES = 128, 48, 48
"""Over the region, over the rest of the frame, and on thin lines."""
ON_THE_MAP, NEIGHBOURS = 24, 96
"""Boxes of the second trial: on corners of what moves far, and beside probes that move little."""
REFERENCES = 12
SURE_MOTION = 0.08
"""Pixels RMS. Where nothing moves more, the rig may yet be elsewhere, so targets are spread there too."""
SLIGHT = 1.5
"""Pixels RMS. Up to this, a pixel changes in proportion to the motion, and a box keeps its background."""
MINOR = 0.05
"""Of the largest motion. A smaller one counts only if it is PURE."""
PURE = 0.85
"""Of a box's RMS: the share that the peaks of its spectrum then hold."""
SPECK = 0.003
"""Of the picture's change. A smaller part belongs to no region."""
OVERLAP = 0.3
FEW = 4
"""So few targets all give their angles, since no line between others can show a turn."""
MARKING = 0.8
"""Of the picture's area. A smaller region marks the rig, so that nothing in it is background."""
UNFOLLOWED = (0.5, 0.9)
"""Of the RMS of a region's signals. A slight motion, or a plain one, that leaves more is another thing's."""
MAJOR_PART, MOST_REGIONS = 0.2, 3
"""A part with this share of the picture's change gets a region if no template holds on it."""


@dataclass(frozen=True)
class Choice:
    targets: tuple[Target, ...]
    """Those that move most come first, and the references last."""
    first: Image
    """The picture on which they lie."""
    motion: MotionMap
    moving: bool
    """Whether anything was seen to move."""
    shake: float
    """Pixels RMS by which the references moved."""

    def line(self) -> str:
        """For the user."""
        references = sum(each.reference for each in self.targets)
        regions = sum(each.follow == "brightness" for each in self.targets)
        counts = {
            "target": len(self.targets) - references - regions,
            "region": regions,
            "reference": references,
        }
        listed = ", ".join(f"{count} {kind}{'s' * (count > 1)}" for kind, count in counts.items() if count)
        remarks = [
            "Nothing was seen to move, so targets are spread over the picture. " * (not self.moving),
            f"The scenery moves by {self.shake:.1f} px, taken for camera shake. " * (self.shake > STILL),
            "Where no template holds, brightness gives signals without a length scale. " * bool(regions),
        ]
        return f"{''.join(remarks)}Chose {listed}."


def choose_targets(film: Film, wish: AutoTargets, colour: Colour = "auto", crop: Box | None = None) -> Choice:
    """All boxes lie within `crop`, if there is one."""
    first = as_frame(next(iter(next(iter(film())))).picture(colour != "grey"))
    size = first.shape[1], first.shape[0]
    whole = _checked(crop or (0, 0, *size), first)
    region = _checked(wish.region or whole, first)
    if shared_area(region, whole) < 1 or region[2] * region[3] > whole[2] * whole[3]:
        raise InputError("The region for automatic targets reaches outside the crop.")
    if is_blank(first):
        raise InputError(
            "Nothing in the picture can be tracked: the first frame is blank. Begin later, with --start."
        )
    marked = region[2] * region[3] < MARKING * whole[2] * whole[3]
    scout, side, thumbnails = Scout(first, colour), usual_side(region), Thumbnails(first)
    probes = scout.spread(region, side, max(PROBES, 2 * wish.count)) + scout.lines(region, side, LINES)
    around = scout.spread(whole, usual_side(whole), PROBES_OUTSIDE) if region != whole else []
    outside = [each for each in around if not shared_area(each.box, region)]
    probing = try_out(film, first, probes + outside, colour, watch=thumbnails.add)
    allowed = np.arange(len(probing.homes)) >= (len(probes) if outside else 0)
    background = find_background(probing, size, allowed & (bool(outside) or not marked))
    motion = thumbnails.motion_map(background.camera)
    verdicts = judge(probing, background, motion)
    still = [each for each, member in zip(verdicts, background.members, strict=True) if member]
    verdicts = verdicts[: len(probes)]

    closer = scout.on(motion.departure, side, ON_THE_MAP) + scout.vetted(_beside(verdicts), 0.7, NEIGHBOURS)
    closer = [each for each in closer if shared_area(each.box, region) == 1]
    parts = [part for part in motion.parts if shared_area(part.box, region)]
    windows = [box for each in _gathered(parts) if (box := _window(each, region))][:MOST_REGIONS]
    regions: list[Box] = []
    deflection = _deflection(verdicts, background, region, side)
    if closer or windows or deflection:
        trial = try_out(
            film, first, closer, colour, windows, deflection.add if deflection else None, background.camera
        )
        verdicts += judge(trial, background, motion)
        regions = _unheld(windows, trial, verdicts)
    if deflection:
        verdicts, motion = deflection.refined(verdicts, scout, side), deflection.on_map(motion, side)

    movers = _movers(verdicts, wish.count)
    sure = bool(regions) or any(each.motion > SURE_MOTION for each in movers)
    # A small group that stands still beside nothing that moves may be the rig itself, at rest.
    references = _references(still, movers, motion) if sure or background.wide or outside else []
    if not sure:
        resting = [each for each in verdicts if each.merit and each not in references]
        movers += _spread(resting, [each.merit for each in resting], 2 * wish.count - len(movers), movers)
        if not movers and references and not outside:
            movers, references = references, []
    if not movers and not regions:
        raise InputError(
            "Nothing in the picture moves or has texture to track. Put a mark or speckled tape on the rig."
        )
    targets = [Target(f"region{n}", box, follow="brightness") for n, box in enumerate(regions, 1)]
    for n, each in enumerate(movers, 1):
        targets.append(
            Target(f"p{n}", each.candidate.box, each.candidate.lock, angle=each.turns or len(movers) <= FEW)
        )
    targets += [Target(f"ref{n}", each.candidate.box, reference=True) for n, each in enumerate(references, 1)]
    moving = sure or any(each.motion > PURE * each.scatter for each in movers)
    return Choice(tuple(targets), first, motion, moving, background.shake if references else 0.0)


def _checked(region: Box, first: Image) -> Box:
    if min(region[2:]) < SIDES[0]:
        raise InputError(
            f"Choosing targets takes a picture or region of at least {SIDES[0]} pixels each way."
        )
    try:
        return as_box(region, first.shape)
    except InputError as error:
        raise InputError(str(error).replace("box", "region")) from None


def _beside(verdicts: Sequence[Verdict]) -> list[Box]:
    """Half a box from each probe that moves little. A probe often lies astride the rig's outline."""
    slight = [each for each in verdicts if each.merit and 0 < each.motion < min(each.candidate.box[2:]) / 8]
    slight = [each for each in slight if each.candidate.box[2] == each.candidate.box[3]]
    spread = _spread(slight, [each.motion**0.25 for each in slight], NEIGHBOURS // 4, [])
    return [
        (x + dx * width // 2, y + dy * height // 2, width, height)
        for x, y, width, height in (each.candidate.box for each in spread)
        for dx, dy in ((0, -1), (0, 1), (-1, 0), (1, 0))
    ]


def _deflection(
    verdicts: Sequence[Verdict], background: Background, region: Box, side: int
) -> Deflection | None:
    """Around the probes that move, if even the liveliest moves little."""
    moving = [each for each in verdicts if each.merit and each.motion]
    lead = max(moving, key=lambda each: each.motion * each.merit, default=None)
    if lead is None or lead.candidate.lock or not SURE_MOTION / 4 < lead.motion < SLIGHT:
        return None
    corners = np.array([each.candidate.box[:2] for each in moving])
    x, y = np.maximum(corners.min(axis=0) - 4 * side, region[:2]).tolist()
    right, bottom = np.minimum(corners.max(axis=0) + 5 * side, np.add(region[:2], region[2:])).tolist()
    return Deflection(lead, moving, background.camera, (x, y, right - x, bottom - y))


def _gathered(parts: Sequence[MovingPart]) -> list[Box]:
    """The boxes of the major parts, each with its neighbours. What blurs is seen only where it turns back."""
    total, groups = sum(part.share for part in parts), list[MovingPart]()
    for part in (part for part in parts if part.share >= SPECK * total):
        for k, group in enumerate(groups):
            both = np.array([part.box, group.box])
            low, high = both[:, :2].min(axis=0), (both[:, :2] + both[:, 2:]).max(axis=0)
            if (high - low - both[:, 2:].sum(axis=0)).max() < both[:, 2:].max() / 2:
                (x, y), (width, height) = low.tolist(), (high - low).tolist()
                groups[k] = MovingPart((x, y, width, height), group.share + part.share)
                break
        else:
            groups.append(part)
    return [group.box for group in groups if group.share >= MAJOR_PART * total]


def _window(part: Box, region: Box) -> Box | None:
    """A part's box with room for the window's flanks, within the region."""
    low, sides = np.array(part[:2]), np.array(part[2:])
    left, top = np.maximum(low - 1.5 * TAPER * sides, region[:2]).astype(int).tolist()
    ends = np.minimum(low + (1 + 1.5 * TAPER) * sides, np.add(region[:2], region[2:]))
    right, bottom = ends.astype(int).tolist()
    return (left, top, right - left, bottom - top) if min(right - left, bottom - top) >= 8 else None


def _unheld(windows: Sequence[Box], trial: Trial, verdicts: Sequence[Verdict]) -> list[Box]:
    """The windows in which no template follows the motion, unless that only passes through."""
    held = [each for each in verdicts if each.merit and each.motion > PLAIN_MOTION]
    regions = []
    for k, window in enumerate(windows):
        swing = trial.moments[:, k, :1] + 1j * trial.moments[:, k, 1:2]
        followed = any(
            rms(unexplained(swing, bridged(np.column_stack([each.track.real, each.track.imag]))))[0]
            < UNFOLLOWED[each.motion > PLAIN_MOTION] * rms(swing)[0]
            for each in verdicts
            if each.merit and each.motion > SURE_MOTION and shared_area(each.candidate.box, window) > 0.5
        )
        if not followed and (not held or trial.tones(swing)[0] > TONAL * rms(swing)[0]):
            regions.append(window)
    return regions


def _movers(verdicts: Sequence[Verdict], most: int) -> list[Verdict]:
    moving = [each for each in verdicts if each.merit and each.motion]
    # What passes by disturbs the still parts of a picture, by its shadow and through compression.
    least = MINOR * max((each.motion for each in moving), default=0.0)
    moving = [each for each in moving if each.motion > min(least, PURE * each.scatter)]
    # Of boxes that overlap, the one that moves most holds the least background.
    moving.sort(key=lambda each: -each.motion * each.merit)
    distinct: list[Verdict] = []
    for each in moving:
        if all(shared_area(each.candidate.box, other.candidate.box) <= OVERLAP for other in distinct):
            distinct.append(each)
    chosen = _spread(distinct, [each.motion**0.25 * each.merit for each in distinct], most, [])
    return sorted(chosen, key=lambda each: -each.motion * each.merit)


def _references(still: Sequence[Verdict], movers: Sequence[Verdict], motion: MotionMap) -> list[Verdict]:
    free = [
        each
        for each in still
        if each.merit
        and not each.motion
        and not motion.within(each.candidate.box).any()
        and not any(shared_area(each.candidate.box, mover.candidate.box) for mover in movers)
    ]
    if not free:
        return []
    # A wing's root moves too little to be seen at first, but enough to spoil its higher modes.
    aloof = [each for each in free if not motion.within(each.candidate.box, 2 * each.candidate.box[2]).any()]
    free = aloof if len(aloof) >= REFERENCES * 2 // 3 else free
    middle = np.mean([_place(each) for each in free])
    # The rim first: it fixes the roll best, and a rig at rest is seldom there.
    weights = [(abs(_place(each) - middle) + 1) / (each.scatter + LEAST_MOTION) for each in free]
    most = REFERENCES if movers else min(REFERENCES, max(len(free) // 3, 1))
    return _spread(free, np.sqrt(weights).tolist(), most, [])


def _spread(
    verdicts: Sequence[Verdict], weights: Sequence[float], most: int, taken: Sequence[Verdict]
) -> list[Verdict]:
    """Farthest-point sampling: each next one has the largest weight times distance from those before."""
    places = np.array([_place(each) for each in verdicts], np.complex128)
    gaps, chosen = np.full(len(places), 1e6), list[Verdict]()
    free: Bools = np.ones(len(places), bool)

    def take(one: Verdict) -> None:
        np.minimum(gaps, abs(places - _place(one)), out=gaps)
        free[:] &= [shared_area(one.candidate.box, each.candidate.box) <= OVERLAP for each in verdicts]

    for each in taken if len(places) else ():
        take(each)
    while free.any() and len(chosen) < most:
        chosen.append(verdicts[int(np.argmax(np.where(free, gaps * weights, -1.0)))])
        take(chosen[-1])
    return chosen


def _place(verdict: Verdict) -> complex:
    return complex(*centre_of(verdict.candidate.box))
