"""The inverted flag: the reduced model of order 9 that Yang and others fitted to a flag in a water channel.

It has a saddle at the origin, an unstable focus on each side, and a stable cycle of period 5.36 s round all
three. Just outside the cycle the polynomial means nothing, so every release lies inside it.
"""

import numpy as np
from scipy.integrate import solve_ivp

from rigcore.arrays import Floats

MM_PER_UNIT = 60.0  # the tip's sideways deflection at ξ₁ = 1
MAX_RELEASE_MM = 85.0  # the cycle reaches 90 mm

# _COEFFICIENTS[k][i][j] multiplies ξ₁^i ξ₂^j in the time derivative of ξ₁ (k = 0) or ξ₂ (k = 1).
_COEFFICIENTS = (
    (
        (0.0, -2.325, 0.3512, 1.132, -1.479, -1.806, 1.806, 1.742, -0.6762, -0.5968),
        (0.09106, 0.128, -0.8056, -0.5981, 5.407, 0.3837, -8.837, 0.1211, 4.119),
        (0.2219, -0.502, -1.619, 0.5419, 3.104, 0.7389, -1.701, -0.608),
        (0.6853, 0.3954, -3.645, 0.1459, 2.215, -0.3787, 0.6783),
        (-0.539, 3.49, 1.664, -5.234, -1.183, 1.699),
        (-1.499, -0.8057, 5.23, 0.4301, -2.93),
        (0.4203, -3.089, -0.5586, 2.61),
        (0.9821, 0.2868, -1.658),
        (-0.1005, 0.7641),
        (-0.2007,),
    ),
    (
        (0.0, -0.2462, 0.6229, 5.107, -1.724, -16.8, 1.803, 19.39, -0.6994, -7.426),
        (-2.741, 1.084, 11.86, -5.412, -10.74, 6.211, -1.404, -1.81, 3.985),
        (0.1505, 0.3348, -4.276, -8.45, 8.499, 16.54, -4.433, -8.455),
        (8.555, -0.09146, -43.53, 4.224, 58.71, -3.911, -23.09),
        (-0.639, 7.441, 4.639, -10.29, -4.067, 2.415),
        (-10.49, -1.479, 39.89, 0.04915, -28.55),
        (0.6601, -8.282, -1.522, 7.384),
        (5.691, 0.61, -10.51),
        (-0.1828, 2.22),
        (-1.073,),
    ),
)
_POWERS = np.arange(10)
_TENSOR = np.array([[row + (0.0,) * (len(_POWERS) - len(row)) for row in rows] for rows in _COEFFICIENTS])


def rates(state: Floats) -> Floats:
    """The time derivative (2,) of (ξ₁, ξ₂), in 1/s."""
    return np.asarray(_TENSOR @ state[1] ** _POWERS @ state[0] ** _POWERS)


def release(t: Floats, deflection_mm: float) -> Floats:
    """The tip's deflection (samples, 1) in mm at times `t`, after it is let go almost at rest at t = 0."""
    first = [deflection_mm / MM_PER_UNIT, 0.0]
    span = (0.0, t[-1] + 1.0)
    solution = solve_ivp(
        lambda _, state: rates(state), span, first, t_eval=t, rtol=1e-8, atol=1e-10, method="LSODA"
    )
    return np.asarray(MM_PER_UNIT * solution.y[:1].T)
