"""The figure of a box's trial track."""

import numpy as np

from dashboard.figures.canvas import TIME_AXIS, Figure, axis
from dashboard.host import Trial
from dashboard.theme import AMBER, BLUE


def trial_figure(trial: Trial) -> Figure:
    figure = Figure("", axis(TIME_AXIS), axis("Shift (px)"), height=150)
    for shift, colour, name, dash in zip(trial.shift.T, (BLUE, AMBER), "xy", ("solid", "dot"), strict=True):
        if np.isfinite(shift).any():
            figure.line(trial.t, shift, colour, name, dash=dash)
    return figure
