"""The grid filter for stochastic volatility (Fulop, Li and Wan, 2017, eq. 5-6).

    e[t] = exp(h[t]) z[t],    h[t] = level + phi (h[t-1] - level) + sigma v[t]

A filter takes a row of `residuals` e and of `state` for every parameter particle, advances `state`
in place, and returns the log-likelihoods. A row of `state` starts with level, phi and sigma. An
observation's density is raised to `power`; at 0 the filter only looks ahead.
"""

import math
from typing import Any

import numpy as np

from models.inference.compiling import compiled
from models.regressions.sv import vectors as v
from models.regressions.sv.vectors import WIDTH

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
# The grid moves once the filter's mean is this many points from its middle.
_DRIFT = 5
# With points this many sd of a step apart, one beyond the convolution's reach is over 6.5 sd.
_COARSE = 1.1
_OFFSETS = np.arange(WIDTH, dtype=np.float32) - WIDTH // 2
# A floor on probabilities keeps their products clear of denormal numbers.
_LEAST = 1e-18
# The columns of the grid filter's state, after the three parameters.
_SPACING, _CENTRE, _POINTS = 3, 4, 5


def grid_start(dynamics: Any) -> Any:
    """The state of `grid_filter` with log volatility at its level.

    The points are as far apart as the integrals allow, so that 32 reach far. The trapezoid rule
    errs by 1e-5 on a normal at 1.25 standard deviations a step, and as little on a return's
    likelihood at 0.4. Very large shocks need reach more than accuracy.
    """
    state, sigma = np.zeros((len(dynamics), _POINTS + WIDTH), np.float32), dynamics[:, 2]
    state[:, :_SPACING] = dynamics
    state[:, _SPACING] = np.minimum(1.25 * sigma, np.maximum(0.4, sigma / 3))
    state[:, _POINTS + WIDTH // 2] = 1
    return state


@compiled()
def grid_filter(residuals: Any, power: float, state: Any) -> Any:
    """The filter on the points h = level + spacing (centre + j), for j from -16 to 15.

    `centre` is a whole number that follows the filter's mean, so that no volatility is off the
    grid. A row of `state` ends with the points' 32 probabilities.
    """
    result, scratch = np.empty(len(state)), np.empty(WIDTH * WIDTH, np.float32)
    for n in range(len(state)):
        row, own = state[n], residuals[n]
        phi, t, logs = row[1], 0, 0.0
        while t < len(own):
            centre = before = np.float64(row[_CENTRE])
            expected = phi * (before + v.total(v.load(row, _POINTS) * v.load(_OFFSETS, 0)))
            if abs(expected - centre) > _DRIFT:
                row[_CENTRE] = centre = np.float64(math.floor(expected + 0.5))
            if row[_SPACING] > _COARSE * row[2] and (1 - phi) * (abs(centre) + _DRIFT) < 1:
                t, gain = _steps_by_convolution(own, t, power, row, before, scratch)
            else:
                t, gain = _steps_by_matrix(own, t, power, row, before, scratch)
            logs += gain
        result[n] = logs - power * LOG_ROOT_TWO_PI * len(own)
    return result


@compiled(inline="always")
def _steps_by_matrix(
    residuals: Any, t: int, power: float, row: Any, before: float, transition: Any
) -> tuple[int, float]:
    """Filter from month `t` until the grid must move. Returns the next month and the likelihood.

    The row's probabilities are those of a grid whose centre was `before`.
    """
    level, phi, sigma, spacing = row[0], row[1], row[2], row[_SPACING]
    centre, offsets = np.float64(row[_CENTRE]), v.load(_OFFSETS, 0)
    for i in range(WIDTH):
        z = (offsets + (centre - phi * (before + i - WIDTH // 2))) * (spacing / sigma)
        v.store(transition, i * WIDTH, v.exp(z * z * -0.5))
    h = offsets * spacing + (level + spacing * centre)
    precision, logs, product = v.exp(h * -2.0), 0.0, 1.0
    while True:
        # Two sums, so that one's additions need not wait for the other's.
        even = odd = offsets * 0.0
        for i in range(0, WIDTH, 2):
            even = even + v.load(transition, i * WIDTH) * row[_POINTS + i]
            odd = odd + v.load(transition, (i + 1) * WIDTH) * row[_POINTS + i + 1]
        predicted = even + odd
        density = (precision * (0.5 * residuals[t] ** 2) + h) * -power
        peak = v.largest(density)
        joint = predicted * v.exp(density - peak)
        mass = v.total(joint)
        filtered = v.maximum(joint * (np.float32(1) / mass), _LEAST)
        v.store(row, _POINTS, filtered)
        logs, product, t = logs + peak, product * mass / v.total(predicted), t + 1
        drift = phi * (centre + v.total(filtered * offsets)) - centre
        if t == len(residuals) or abs(drift) > _DRIFT or product < 1e-250 or centre != before:
            return t, logs + math.log(product)


@compiled(inline="always")
def _steps_by_convolution(
    residuals: Any, t: int, power: float, row: Any, before: float, padded: Any
) -> tuple[int, float]:
    """The same with no matrix, where no step is likely to pass more than a few points.

    Counting points from the level, a step from I to J has the chance exp(-c (J - phi I)²), and

        (J - phi I)² = (1 - phi) J² + phi (J - I)² - phi (1 - phi) I².

    So a step is a scaling, a convolution and another scaling.
    """
    level, phi, sigma, spacing = row[0], row[1], row[2], row[_SPACING]
    centre, offsets = np.float64(row[_CENTRE]), v.load(_OFFSETS, 0)
    joint, c = v.load(row, _POINTS), 0.5 * (spacing / sigma) ** 2
    if centre != before:
        for i in range(3):
            v.store(padded, i * WIDTH, joint * (i == 1))
        joint = v.load(padded, WIDTH + min(max(int(centre - before), -WIDTH), WIDTH))
    squares = offsets * (offsets + 2 * centre) * (c * (1 - phi))
    leaving, arriving, ratio = v.exp(squares * phi), v.exp(squares * -1.0), math.exp(-c * phi)
    # The grid is narrow, so its top point's exponent can stand in for each month's largest.
    middle = level + spacing * centre
    slopes = v.exp((offsets * spacing + middle) * -2.0) * (-0.5 * power)
    top = v.largest(slopes)
    slopes, heights = slopes - top, offsets * (-power * spacing)
    logs, product, scale = 0.0, 1.0, np.float32(1)
    while True:
        square = residuals[t] ** 2
        # Scaling last lets the convolution start before last month's sum is known.
        predicted = v.maximum(v.convolve(joint * leaving, ratio) * (arriving * scale), _LEAST)
        joint = v.maximum(predicted * v.exp(slopes * square + heights), 1e-10 * _LEAST)
        scale = np.float32(1) / v.total(joint)
        logs, t = logs + (top * square - power * middle), t + 1
        product *= scale * v.total(predicted)
        drift = phi * (centre + v.total(joint * offsets) * scale) - centre
        if t == len(residuals) or abs(drift) > _DRIFT or not 1e-250 < product < 1e250:
            v.store(row, _POINTS, v.maximum(joint * scale, _LEAST))
            return t, logs - math.log(product)


def grid_draw(state: Any, uniforms: Any) -> Any:
    """The h below which each row has the probability in `uniforms`."""
    place = (state[:, _POINTS:-1].cumsum(axis=1) < uniforms[:, None]).sum(axis=1)
    return state[:, 0] + state[:, _SPACING] * (state[:, _CENTRE] + place - WIDTH // 2)


@compiled()
def grid_histogram(state: Any, weights: Any, lowest: float, width: float, bins: int) -> Any:
    """The weighted sum of the particles' distributions of h, in bins centred from `lowest` up."""
    masses, places = np.zeros(bins), np.empty(WIDTH, np.float32)
    for n in range(len(state)):
        step, weight = state[n, _SPACING] / width, weights[n]
        middle = (state[n, 0] - lowest) / width + step * state[n, _CENTRE] + 0.5
        above = v.maximum(v.load(_OFFSETS, 0) * step + middle, 0.0)
        v.store(places, 0, v.maximum(above * -1.0, 1.0 - bins) * -1.0)
        for j in range(WIDTH):
            masses[np.uint32(places[j])] += weight * state[n, _POINTS + j]
    return masses
