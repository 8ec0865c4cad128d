"""The figure of a box's trial track."""

import numpy as np

from dashboard.figures.canvas import TIME_AXIS, Figure, axis
from dashboard.host import Trial
from dashboard.theme import AMBER, BLUE


def trial_figure(trial: Trial, unit: str = "px") -> Figure:
    figure = Figure("", axis(TIME_AXIS), axis(f"Shift ({unit})"), height=150)
    for shift, colour, name, dash in zip(trial.shift.T, (BLUE, AMBER), "xy", ("solid", "dot"), strict=True):
        if np.isfinite(shift).any():
            figure.line(trial.t, shift, colour, name, dash=dash)
    return figure


def angle_figure(trial: Trial) -> Figure | None:
    if trial.angle is None or not np.isfinite(trial.angle).any():
        return None
    figure = Figure("", axis(TIME_AXIS), axis("Angle (°)"), height=130)
    figure.line(trial.t, trial.angle, BLUE)
    return figure
