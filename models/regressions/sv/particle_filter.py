"""The paper's particle filter, with the arguments and results of the grid filter."""

import math
from typing import Any

import numpy as np

from models.inference.compiling import compiled
from models.regressions.sv import vectors as v
from models.regressions.sv.filters import LOG_ROOT_TWO_PI
from models.regressions.sv.vectors import WIDTH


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
        result[n] = logs - power * LOG_ROOT_TWO_PI * residuals.shape[1]
    return result
