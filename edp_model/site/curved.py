"""Curved sides of a deviation: polynomials, and convex functions given in Python."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from ..curves.layout import Convex
from ..files.text import quote
from .values import BadValue

TermRow = tuple[float, float, int]

_SAMPLES = 33


def is_curved(side: Any) -> bool:
    """Whether one side of a deviation is a polynomial or a function."""
    return isinstance(side, dict | Convex)


def _call(function: Any, distance: float) -> float:
    try:
        result = float(function(distance))
    except (ArithmeticError, ValueError, TypeError) as error:
        raise BadValue(
            f"its deviation fails at {distance:g} kW: {quote(str(error))}. Mend the function."
        ) from None
    if not math.isfinite(result):
        raise BadValue(f"its deviation gives {result} at {distance:g} kW. Mend the function.")
    return result


def first_rate(side: dict[str, Any] | Convex) -> float:
    """The rate at the optimum. It goes into the asset's pieces; the rest of the side is its bend."""
    return _call(side.derivative, 0.0) if isinstance(side, Convex) else float(side["polynomial"][0])


def terms(coefficients: tuple[float, ...], sign: float, near: float, far: float) -> list[TermRow]:
    """The terms of a polynomial that must be convex from `near` to `far` kW."""
    rows = [(sign, c, power) for power, c in enumerate(coefficients, 1) if power > 1 and c]
    if sum(abs(c) * far**power for _, c, power in rows) > 1e30:
        raise BadValue(f"its polynomial is beyond 1e30 EUR/h at {far:g} kW. Check the coefficients.")
    if any(c < 0 for _, c, _ in rows) and far > near:
        curvature = polynomial.polyder([0.0, *coefficients], 2)
        turns = polynomial.polyroots(polynomial.polyder(curvature)).real
        at = np.clip([near, far, *turns], near, far)
        short = polynomial.polyval(at, curvature) + 1e-12 * polynomial.polyval(at, np.abs(curvature))
        if short.min() < 0:
            raise BadValue(
                f"its polynomial is not convex {at[short.argmin()]:g} kW from the optimum. "
                "Narrow its limits, or give that curve as pieces."
            )
    return rows


def check_function(side: Convex, near: float, far: float) -> None:
    """Refuse a function that samples show to be not convex, or not to fit its derivative."""
    if abs(_call(side.function, 0.0)) > 1e-12:
        raise BadValue("its deviation is not 0 at 0 kW. Subtract that constant from the function.")
    at = np.linspace(near, far, _SAMPLES)
    costs, slopes = (np.array([_call(f, d) for d in at.tolist()]) for f in (side.function, side.derivative))
    width, slack = (far - near) / (_SAMPLES - 1), 1e-9 * (1 + np.abs(costs).max())
    # On a convex curve, each chord is steeper than the slope at its start, and less so than at its end.
    wrong = (np.diff(costs) < width * slopes[:-1] - slack) | (np.diff(costs) > width * slopes[1:] + slack)
    if wrong.any():
        raise BadValue(
            f"its deviation is not convex near {at[wrong.argmax()]:g} kW, or the derivative does not belong "
            "to the function. Check both."
        )
