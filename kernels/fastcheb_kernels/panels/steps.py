"""The four right-hand sides of a Newton step, and the sizes of what they lead to.

One lane is the step itself. Two show how far rounding and the errors of the data can move the
solution: by errors of random sign, and by a like error in each term everywhere. The last is a
probe with generic values for the conditions, which brings out the homogeneous solutions.
"""

from typing import Any

import numpy as np

from ..compile import EPS, Array, helper, kernel
from ..simd import LANES, advance, flat, magnitude, on_stack, short_loops

STEP, RANDOM, SYSTEMATIC, PROBE = range(LANES)

# The columns of `measure`: the largest values of the new iterate, the step, the two perturbations
# and the probe.
SIZE, CHANGE, NOISE, GAIN = range(4)
MEASURES = 4
#: A change under so many times the effect of the perturbations is taken for rounding.
NOISE_MARGIN = 4.0

_TAIL = 2  # coefficients that make the tail: one of each parity
_LOOK_BACK, _SLOW_DECAY = 4, 0.05  # a tail over this share of that so many terms before is slow
_TAIL_MARGIN = 8.0  # a tail under so many times that of the random perturbation is rounding
_DERIVATIVE_MARGIN = 30.0  # lower derivatives may be so much less accurate than their function


def _generic_numbers() -> Array:
    """Return numbers of size 0.5 to 1.5 and of either sign, by a hash of their places."""
    bits = np.arange(_PERIOD, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    uniform = (bits >> np.uint64(32)).astype(np.int32) * 2.0**-31
    return uniform + np.copysign(0.5, uniform)


_PERIOD = 4096
_GENERIC = _generic_numbers()


@helper
def _generic(index: int) -> float:
    return flat(_GENERIC)[(index + 1) & (_PERIOD - 1)]


@helper
def _vanishes(numbers: Any, count: int) -> bool:
    j = 0
    while j < count and numbers[j] == 0:
        j += 1
    return j == count


@kernel
def fill_panels(
    residuals: Array,
    slopes: Array,
    errors: Array,
    x: Array,
    half: Array,
    orders: Array,
    values: Array,
    peaks: Array,
    jumps: Array,
    parameters: Array,
    rhs: Array,
    noise: Array,
) -> None:
    """Fill `rhs` of `solve`, and `noise` with the largest error of each equation on each panel.

    `errors`, of shape (d, K + P + 1, N), holds the errors of the slopes, and last that of the rest.
    It is empty if there are none.
    """
    short_loops()
    d, inputs, points = slopes.shape
    panels, arguments = peaks.shape
    p, rows, states = points // panels, rhs.shape[1], jumps.shape[1]
    sizes, alike, drift = on_stack(flat(x)), on_stack(flat(rhs)), on_stack(flat(rhs))
    for i in range(panels):
        out, peak = advance(flat(rhs), i * rows * LANES), advance(flat(peaks), i * arguments)
        for e in range(d):
            error, largest = advance(flat(errors), e * (inputs + 1) * panels + i), 0.0
            residual, common = advance(flat(residuals), e * points + i * p), 0.0
            for j in range(p):
                sizes[j] = EPS * magnitude(residual[j]) + (
                    error[inputs * panels] if errors.size else 0
                )
                alike[j], drift[j] = _generic(-1 - e) * sizes[j], 0.0
            for a in range(inputs):
                slope = advance(flat(slopes), (e * inputs + a) * points + i * p)
                own, sign = error[a * panels] if errors.size else 0.0, _generic(e * inputs + a)
                if own == 0 and _vanishes(slope, p):  # most equations hold few of the arguments
                    continue
                if a < arguments:
                    value, stride, bound = advance(flat(values), a * points + i * p), 1, peak[a]
                else:
                    value, stride = advance(flat(parameters), a - arguments), 0
                    bound = magnitude(value[0])
                common, other = common + own * bound, value[stride]
                for j in range(p):
                    here = value[j * stride]
                    sizes[j] += EPS * bound * magnitude(slope[j])
                    alike[j] += (sign * EPS * slope[j] + sign * own) * here
                    drift[j], other = drift[j] + slope[j] * (here - other), here
            node = advance(flat(x), i * p)
            for j in range(p):
                # The node is rounded too, and x moves the equation as much as the solution does.
                gap = max(abs(node[j] - node[j - 1 if j else 1]), EPS * abs(node[j]))
                size = sizes[j] + common + 0.25 * EPS * abs(node[j]) / gap * magnitude(drift[j])
                largest = max(largest, size)
                out[STEP], out[RANDOM] = -residual[j], _generic(e * points + i * p + j) * size
                out[SYSTEMATIC], out[PROBE] = alike[j], 0.0
                out = advance(out, LANES)
            flat(noise)[e * panels + i] = largest
        state = i * states
        for f in range(d):
            unit = EPS if i + 1 < panels else 0.0
            for _ in range(flat(orders)[f]):
                out[STEP], out[RANDOM] = -flat(jumps)[state], _generic(~state) * unit * peak[0]
                out[SYSTEMATIC] = out[PROBE] = 0.0
                out, peak, state = advance(out, LANES), advance(peak, 1), state + 1
                unit *= flat(half)[i]
            peak = advance(peak, 1)


@kernel
def fill_conditions(
    residuals: Array, gradient: Array, errors: Array, sizes: Array, units: Array, nodes: int,
    out: Array,
) -> None:  # fmt: skip
    """Fill `targets` of `solve`, from the size and the natural unit of each input.

    `errors` holds those of `gradient`, and in its last column that of the rest. The
    perturbations depend on the parity of the `nodes`, so that the two solves of an estimate differ.
    """
    short_loops()
    conditions, inputs = gradient.shape
    for c in range(conditions):
        error, target = advance(flat(errors), c * (inputs + 1)), advance(flat(out), c * LANES)
        size, unit = error[inputs] + EPS * magnitude(flat(residuals)[c]), 0.0
        for k in range(inputs):
            slope = magnitude(flat(gradient)[c * inputs + k])
            size += (EPS * slope + error[k]) * magnitude(flat(sizes)[k])
            unit += slope * flat(units)[k]
        target[STEP], target[PROBE] = -flat(residuals)[c], _generic(c + 100) * unit
        # Two like conditions may feel only the difference of their errors. Any two of eight have
        # opposite signs in some lane of the two solves.
        first, second = (c >> 1, c ^ (c >> 2)) if nodes & 1 else (0, c)
        size *= abs(_generic(c + 200)) if nodes & 1 else 1.0
        target[RANDOM] = -size if first & 1 else size
        target[SYSTEMATIC] = -size if second & 1 else size


@kernel
def measure(
    coef: Array, parameters: Array, steps: Array, joints: Array, growth: Array, scales: Array,
    new_coef: Array, new_parameters: Array, out: Array,
) -> tuple[float, float]:  # fmt: skip
    """Take a step, and set `out`, of shape (d + P, MEASURES), to its sizes.

    Sizes are sums of coefficients, over any `growth` (N, d). Return the largest change, beyond
    rounding, relative to its unknown, or NaN if anything is not finite; and the largest size of the
    probe, relative to `scales`.
    """
    short_loops()
    panels, d, n = coef.shape
    lane, step, result, total = coef.size, flat(steps), flat(out), 0.0
    for k in range(out.size):
        result[k] = 0.0
    for i in range(panels):
        for f in range(d):
            size = change = random = systematic = probe = 0.0
            for j in range((i * d + f) * n, (i * d + f + 1) * n):
                flat(new_coef)[j] = term = flat(coef)[j] + step[j]
                size += magnitude(term)
                change += magnitude(step[j])
                random += magnitude(step[RANDOM * lane + j])
                systematic += magnitude(step[SYSTEMATIC * lane + j])
                probe += magnitude(step[PROBE * lane + j])
            row = advance(result, f * MEASURES)
            unit = 1.0 / flat(growth)[i * d + f] if growth.size else 1.0
            row[SIZE], row[CHANGE] = max(row[SIZE], unit * size), max(row[CHANGE], unit * change)
            row[NOISE] = max(row[NOISE], unit * max(random, systematic))
            row[GAIN] = max(row[GAIN], unit * probe)
            total += change + random + probe  # a maximum would pass over a NaN
    for k in range(parameters.size):
        row = advance(result, (d + k) * MEASURES)
        lanes = advance(flat(joints), joints.size - (parameters.size - k) * LANES)
        flat(new_parameters)[k] = value = flat(parameters)[k] + lanes[STEP]
        row[SIZE], row[CHANGE] = magnitude(value), magnitude(lanes[STEP])
        row[NOISE] = max(magnitude(lanes[RANDOM]), magnitude(lanes[SYSTEMATIC]))
        row[GAIN] = magnitude(lanes[PROBE])
        total += row[CHANGE]
    relative = gain = 0.0
    for k in range(0, out.size, MEASURES):
        beyond = result[k + CHANGE] - NOISE_MARGIN * result[k + NOISE]
        if beyond > relative * result[k + SIZE]:
            relative = beyond / max(result[k + SIZE], EPS * beyond)
        gain = max(gain, result[k + GAIN] / flat(scales)[k // MEASURES])
        total += result[k + NOISE]
    return relative + 0.0 * total, gain


@kernel
def excess(
    coef: Array,
    steps: Array,
    orders: Array,
    half: Array,
    peaks: Array,
    growth: Array,
    measures: Array,
    scales: Array,
    criteria: Any,
    out: Array,
) -> tuple[float, float]:
    """Find by what factor the tails of `coef`, which `steps` led to, are too large on each panel.

    The rows of `out` get that factor for the solution, the function that sets it, and the factor
    for the probe; behind them it has room for each order. Return the largest of each. The
    `criteria` are explained in `_panels/refinement.py`.
    """
    short_loops()
    tol, allowance, slack, probe_tol, least_share, span, least_half = criteria
    panels, d, n = coef.shape
    arguments, lane, result = peaks.shape[1], coef.size, flat(out)
    top = argument = 0
    for f in range(d):
        top = max(top, flat(orders)[f])
    for i in range(out.size):
        result[i] = 0.0
    largest, worst, worst_probe = advance(result, 3 * panels), 0.0, 0.0
    for f in range(d):
        m, row = flat(orders)[f], advance(flat(measures), f * MEASURES)
        length, natural = n - top + m, row[SIZE]
        for k in range(m):
            largest[k], natural = natural, natural / span
            for i in range(panels):
                largest[k] = max(largest[k], flat(peaks)[i * arguments + argument + k])
        for i in range(panels):
            c, step = advance(flat(coef), (i * d + f) * n), advance(flat(steps), (i * d + f) * n)
            tail = earlier = noise = probe_tail = size = probe = 0.0
            for j in range(length):
                size += magnitude(c[j])
                probe += magnitude(step[PROBE * lane + j])
            for j in range(length - _TAIL, length):
                tail += magnitude(c[j])
                probe_tail += magnitude(step[PROBE * lane + j])
                earlier += magnitude(c[j - _LOOK_BACK])
            for j in range(length - 2 * _TAIL, length):  # more, since each may be small by luck
                noise = max(noise, magnitude(step[RANDOM * lane + j]))
            stretch, unit = flat(growth)[i * d + f] if growth.size else 1.0, _DERIVATIVE_MARGIN
            scale = min(stretch * row[SIZE], max(size, least_share * row[SIZE]))
            for k in range(1, m if flat(half)[i] > least_half else 0):
                unit *= flat(half)[i] / (2 * length)  # what a derivative does to the last terms
                scale = min(scale, unit * largest[k])
            if tail > _SLOW_DECAY * earlier:  # then the terms that are left out add up to more
                scale /= _DERIVATIVE_MARGIN
            else:
                scale *= allowance
            allowed = tol * scale + slack * stretch * row[CHANGE] + _TAIL_MARGIN * noise + 1e-300
            if tail > allowed * result[i]:
                result[i], result[panels + i] = tail / allowed, f
            allowed = probe_tol * max(probe, stretch * min(row[GAIN], flat(scales)[f])) + 1e-300
            # In a function that the conditions do not reach, the probe is only rounding.
            allowed += _TAIL_MARGIN * (noise + EPS * flat(scales)[f])
            result[2 * panels + i] = max(result[2 * panels + i], probe_tail / allowed)
            worst, worst_probe = max(worst, result[i]), max(worst_probe, result[2 * panels + i])
        argument += m + 1
    return worst, worst_probe
