"""Checking the curved sides of a deviation: polynomials, and convex functions given in Python."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from ...io.text import quote
from ...io.values import BadValue
from ...kernels.curves.layout import Convex

_SAMPLES = 33


def call(function: Any, distance: float) -> float:
    """A user's function or derivative at a distance."""
    try:
        result = float(function(distance))
    except (ArithmeticError, ValueError, TypeError) as error:
        raise BadValue(
            f"its deviation fails at {distance:g} kW: {quote(str(error))}. Mend the function."
        ) from None
    if not math.isfinite(result):
        raise BadValue(f"its deviation gives {result} at {distance:g} kW. Mend the function.")
    return result


def check_polynomial(coefficients: list[float], near: float, far: float) -> None:
    """Refuse a polynomial, given from its square up, that is not convex from `near` to `far` kW."""
    if sum(abs(c) * far**power for power, c in enumerate(coefficients, 2)) > 1e30:
        raise BadValue(f"its polynomial is beyond 1e30 EUR/h at {far:g} kW. Check the coefficients.")
    if min(coefficients) < 0 and far > near:
        curvature = polynomial.polyder([0.0, 0.0, *coefficients], 2)
        turns = polynomial.polyroots(polynomial.polyder(curvature)).real
        at = np.clip([near, far, *turns], near, far)
        short = polynomial.polyval(at, curvature) + 1e-12 * polynomial.polyval(at, np.abs(curvature))
        if short.min() < 0:
            raise BadValue(
                f"its polynomial is not convex {abs(at[short.argmin()]):g} kW from the optimum. "
                "Narrow its limits, or give that curve as pieces."
            )


def check_function(side: Convex, near: float, far: float) -> None:
    """Refuse a function that samples show to be not convex, or not to fit its derivative."""
    if abs(call(side.function, 0.0)) > 1e-12:
        raise BadValue("its deviation is not 0 at 0 kW. Subtract that constant from the function.")
    at = np.linspace(near, far, _SAMPLES)
    costs, slopes = (np.array([call(f, d) for d in at.tolist()]) for f in (side.function, side.derivative))
    width = (far - near) / (_SAMPLES - 1)
    slack = 1e-9 * (1 + np.abs(costs).max())
    # On a convex curve, each chord is steeper than the slope at its start, and less so than at its end.
    wrong = (np.diff(costs) < width * slopes[:-1] - slack) | (np.diff(costs) > width * slopes[1:] + slack)
    if wrong.any():
        raise BadValue(
            f"its deviation is not convex near {at[wrong.argmax()]:g} kW, or the derivative does not belong "
            "to the function. Check both."
        )
