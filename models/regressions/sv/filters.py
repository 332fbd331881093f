"""Compiled filters for stochastic volatility (Fulop, Li and Wan, 2017, eq. 5-6).

    e[t] = exp(h[t]) z[t],    h[t] = level + phi (h[t-1] - level) + sigma v[t]

Each takes a row of `residuals` e and of `state` for every parameter particle, advances `state` in
place, and returns the log-likelihoods. A row of `state` starts with level, phi and sigma. An
observation's density is raised to `power`; at 0 the filter only looks ahead.
"""

import math
from typing import Any

import numpy as np

from models.inference.compiling import compiled
from models.regressions.sv import vectors as v
from models.regressions.sv.vectors import WIDTH

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
# The grid moves once the filter's mean is this many points from its middle.
_DRIFT = 5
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
    result = np.empty(len(state))
    transition = np.empty(WIDTH * WIDTH, np.float32)
    for j in range(WIDTH):
        transition[j] = j - WIDTH // 2
    offsets = v.load(transition, 0)
    for n in range(len(state)):
        level, phi, sigma, spacing = state[n, 0], state[n, 1], state[n, 2], state[n, _SPACING]
        row = n * (_POINTS + WIDTH) + _POINTS
        centre, built = np.float64(state[n, _CENTRE]), math.nan
        filtered = h = precision = v.load(state, row)
        logs, product = 0.0, 1.0
        for t in range(residuals.shape[1]):
            before = centre
            expected = phi * (before + v.total(filtered * offsets))
            if abs(expected - centre) > _DRIFT:
                centre = np.float64(math.floor(expected + 0.5))
            if centre - phi * before != built:
                built = centre - phi * before
                for i in range(WIDTH):
                    z = (offsets + (built - phi * (i - WIDTH // 2))) * (spacing / sigma)
                    v.store(transition, i * WIDTH, v.exp(z * z * -0.5))
                h = offsets * spacing + (level + spacing * centre)
                precision = v.exp(h * -2.0)
            # Two sums, so that one's additions need not wait for the other's.
            even = odd = offsets * 0.0
            for i in range(0, WIDTH, 2):
                even = even + v.load(transition, i * WIDTH) * state[n, _POINTS + i]
                odd = odd + v.load(transition, (i + 1) * WIDTH) * state[n, _POINTS + i + 1]
            predicted = even + odd
            density = (precision * (0.5 * residuals[n, t] ** 2) + h) * -power
            peak = v.largest(density)
            joint = predicted * v.exp(density - peak)
            mass = v.total(joint)
            filtered = v.maximum(joint * (1 / mass), 1e-18)
            v.store(state, row, filtered)
            logs += peak
            product *= mass / v.total(predicted)
            if product < 1e-250:
                logs, product = logs + math.log(product), 1.0
        state[n, _CENTRE] = centre
        result[n] = logs + math.log(product) - power * _LOG_ROOT_TWO_PI * residuals.shape[1]
    return result


def grid_draw(state: Any, uniforms: Any) -> Any:
    """The h below which each row has the probability in `uniforms`."""
    place = (state[:, _POINTS:-1].cumsum(axis=1) < uniforms[:, None]).sum(axis=1)
    return state[:, 0] + state[:, _SPACING] * (state[:, _CENTRE] + place - WIDTH // 2)


@compiled()
def grid_histogram(state: Any, weights: Any, lowest: float, width: float, bins: int) -> Any:
    """The weighted sum of the particles' distributions of h, in bins centred from `lowest` up."""
    masses = np.zeros(bins)
    for n in range(len(state)):
        step = state[n, _SPACING] / width
        first = (state[n, 0] - lowest) / width + step * (state[n, _CENTRE] - WIDTH // 2) + 0.5
        for j in range(WIDTH):
            place = min(max(first + step * j, 0.0), bins - 1.0)
            masses[np.uint64(place)] += weights[n] * state[n, _POINTS + j]
    return masses


@compiled()
def draw(counter: Any, normals: Any, uniforms: Any, angles: Any) -> Any:
    """Fill `normals` and `uniforms`, whose size is a multiple of 32, and return the next counter.

    NumPy's generators give one number at a time, which would be most of a particle filter's work.
    SplitMix64 (Steele, Lea and Flood, 2014) hashes a counter, so it vectorises. Each hash gives a
    uniform, and the radius and the angle of a Box-Muller normal.
    """
    for i in range(len(normals)):
        counter += np.uint64(0x9E3779B97F4A7C15)
        bits = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
        normals[i] = np.int32(bits >> np.uint64(41))
        uniforms[i] = np.int32((bits >> np.uint64(20)) & np.uint64(2**21 - 1))
        angles[i] = np.int32(bits & np.uint64(2**20 - 1))
    for i in range(0, len(normals), WIDTH):
        radius = v.sqrt(v.log((v.load(normals, i) + 0.5) * 2.0**-23) * -2.0)
        v.store(normals, i, radius * v.sin((v.load(angles, i) - (2**19 - 0.5)) * (math.pi / 2**20)))
        v.store(uniforms, i, (v.load(uniforms, i) + 0.5) * 2.0**-21)
    return counter


@compiled()
def particle_filter(residuals: Any, power: float, state: Any, counter: Any) -> Any:
    """The paper's bootstrap filter, with stratified resampling at every step (its Appendix A).

    A row of `state` ends with equally weighted draws of h. `counter` seeds the random numbers.
    """
    result = np.empty(len(state))
    size = state.shape[1] - 3
    padded = (size // WIDTH + 1) * WIDTH
    h, weights = np.empty(padded, np.float32), np.empty(padded, np.float32)
    uniforms, parents = np.empty(padded, np.float32), np.empty(size + 2, np.uint64)
    for n in range(len(state)):
        level, phi, sigma, draws = state[n, 0], state[n, 1], state[n, 2], state[n, 3:]
        logs = 0.0
        for t in range(residuals.shape[1]):
            counter = draw(counter, h, uniforms, weights)
            for i in range(size):
                h[i] = level + phi * (draws[i] - level) + sigma * h[i]
                parents[i] = 0
            for i in range(size, padded):
                h[i] = h[0]
            peak = -math.inf
            for i in range(0, padded, WIDTH):
                some = v.load(h, i)
                density = (v.exp(some * -2.0) * (0.5 * residuals[n, t] ** 2) + some) * -power
                v.store(weights, i, density)
                peak = max(peak, v.largest(density))
            for i in range(0, padded, WIDTH):
                v.store(weights, i, v.exp(v.load(weights, i) - peak))
            mass = 0.0
            for i in range(size):
                mass += weights[i]
            logs += peak + math.log(mass / size)
            # Mark where each particle's offspring start, then fill forward. Unlike a search,
            # that has no branch for the processor to guess.
            uniforms[size], below, scale, first = 1.0, 0.0, size / mass, 0
            for i in range(size):
                parents[np.uint64(first)] = i
                below += weights[i] * scale
                whole = min(int(below), size)
                first = whole + (uniforms[np.uint64(whole)] < below - whole)
            parent = np.uint64(0)
            for i in range(size):
                parent = max(parent, parents[i])
                draws[i] = h[parent]
        result[n] = logs - power * _LOG_ROOT_TWO_PI * residuals.shape[1]
    return result
