"""The slopes of pointwise equations by differences, from one call on many points.

For K arguments the call takes 2K + 1 blocks of points: the points themselves, then each argument
moved by a short step, then each moved by a long one. Where the two quotients agree to rounding,
the equation is linear in that argument, and the long step gives its slope to all digits.
"""

import math

from ..compile import EPS, Array, kernel
from ..simd import advance, flat, magnitude, on_stack, short_loops

SHORT = 2.0**-26  # balances truncation and rounding in a one-sided difference
_LEAST_SHARE = 1e-12  # of an argument's size: below this, hidden cancellation leaves no digits
_ROUNDING_MARGIN = 16.0  # two quotients agree if they differ by so many roundings of the terms
_SMALL_PARAMETER = 2.0**70  # the highest derivative may have a coefficient so much under the rest
_CURVATURE = 8.0  # a short quotient is taken to err by so many times SHORT


@kernel
def choose_steps(
    values: Array, peaks: Array, half: Array, orders: Array, scales: Array, span: float,
    only_long: Array, out: Array,
) -> None:  # fmt: skip
    """Set `out`, of shape (2, N, K), to the short and the long step on each panel.

    A short step is relative to the geometric mean of the argument's size on the panel and of how
    much it varies over all, so that neither a decayed tail nor a large offset misleads it. For
    the arguments that `only_long` marks, the long step takes its place.
    """
    short_loops()
    panels, arguments = peaks.shape
    points, peak, argument, length = values.shape[1], flat(peaks), 0, 0.0
    for i in range(panels):
        length += flat(half)[i]
    for f in range(orders.size):
        natural = flat(scales)[f]
        for k in range(flat(orders)[f] + 1):
            overall, vanishes = 0.0, True
            if k:  # the mean, since a derivative may be unbounded
                for i in range(panels):
                    overall += flat(half)[i] / length * peak[i * arguments + argument]
                overall = max(overall, natural)
            else:
                source = advance(flat(values), argument * points)
                for j in range(points):
                    overall = max(overall, magnitude(source[j] - source[0]))
                vanishes = overall == 0 and source[0] == 0
                overall = overall if overall > _LEAST_SHARE * natural else natural
            for i in range(panels):
                local = peak[i * arguments + argument]
                local = max(local, natural if k or vanishes else _LEAST_SHARE * natural)
                typical = (
                    math.sqrt(local) * math.sqrt(overall) if not k or local < overall else local
                )
                # Of a function that varies within this panel.
                steepest = flat(scales)[f] * (
                    _SMALL_PARAMETER if k and k == flat(orders)[f] else 1.0
                )
                for _ in range(k):
                    steepest /= flat(half)[i]
                flat(out)[(panels + i) * arguments + argument] = long = max(
                    local, overall, steepest
                )
                short = long if only_long[argument] else SHORT * typical
                flat(out)[i * arguments + argument] = short
            natural, argument = natural / span, argument + 1


@kernel
def spread(
    x: Array, values: Array, steps: Array, start: int, stop: int, factors: Array, out: Array
) -> None:
    """Fill `out` with the blocks of x and of each argument, for the panels `start` to `stop`.

    The steps are multiplied by the two `factors`, and lead away from zero. If the second is 0,
    the blocks of the long steps are left out.
    """
    _, panels, arguments = steps.shape
    p = x.size // panels
    count, kinds = (stop - start) * p, 2 if flat(factors)[1] else 1
    blocks = kinds * arguments + 1
    for a in range(-1, arguments):
        row = advance(flat(out), (a + 1) * blocks * count)
        for j in range(count):
            row[j] = flat(x)[start * p + j] if a < 0 else flat(values)[a * x.size + start * p + j]
        for block in range(1, blocks):
            for j in range(count):
                row[block * count + j] = row[j]
        for kind in range(0 if a < 0 else kinds):
            moved = advance(row, (1 + kind * arguments + a) * count)
            for i in range(stop - start):
                step = (
                    flat(factors)[kind] * flat(steps)[(kind * panels + start + i) * arguments + a]
                )
                for j in range(i * p, (i + 1) * p):
                    moved[j] += step if row[j].real >= 0 else -step


@kernel
def quotients(
    results: Array,
    values: Array,
    peaks: Array,
    steps: Array,
    start: int,
    factors: Array,
    residuals: Array,
    slopes: Array,
    errors: Array,
    curved: Array,
) -> None:
    """Turn the `results` of the blocks into residuals, slopes, and each slope's error on a panel.

    Mark as `curved` the arguments for which some slope came from a short step.
    """
    short_loops()
    d, inputs, points = slopes.shape
    _, panels, arguments = steps.shape
    long = on_stack(flat(slopes))
    kinds = 2 if flat(factors)[1] else 1
    p, count = points // panels, results.shape[1] // (kinds * arguments + 1)
    for e in range(d):
        for i in range(start, start + count // p):
            base = advance(flat(results), e * results.shape[1] + (i - start) * p)
            terms = 0.0
            for j in range(p):
                flat(residuals)[e * points + i * p + j] = base[j]
                terms = max(terms, magnitude(base[j]))
            for a in range(arguments):
                slope = advance(flat(slopes), (e * inputs + a) * points + i * p)
                value, moved = advance(flat(values), a * points + i * p), (1 + a) * count
                step, largest = flat(factors)[0] * flat(steps)[i * arguments + a], 0.0
                for j in range(p):
                    slope[j] = base[moved + j] - base[j]
                    if slope[j] != 0:  # most equations hold few of the arguments
                        point = value[j].real
                        slope[j] *= 1.0 / ((point + (step if point >= 0 else -step)) - point)
                        largest = max(largest, magnitude(slope[j]))
                terms += largest * (flat(peaks)[i * arguments + a] + abs(step))
                flat(errors)[(e * (inputs + 1) + a) * panels + i] = largest
            for a in range(arguments):
                slope = advance(flat(slopes), (e * inputs + a) * points + i * p)
                value, moved = (
                    advance(flat(values), a * points + i * p),
                    (1 + arguments + a) * count,
                )
                short = abs(flat(factors)[0] * flat(steps)[i * arguments + a])
                at = ((kinds - 1) * panels + i) * arguments + a
                step = flat(factors)[1] * flat(steps)[at]
                error = advance(flat(errors), (e * (inputs + 1) + a) * panels + i)
                noise, linear = EPS * terms / short, step != 0
                inverse = 1.0 / step
                for j in range(p if linear else 0):
                    change = base[moved + j] - base[j]
                    long[j] = change * (inverse if value[j].real >= 0 else -inverse)
                    linear &= magnitude(long[j] - slope[j]) <= _ROUNDING_MARGIN * noise
                for j in range(p if linear else 0):
                    slope[j] = long[j]
                if linear:
                    error[0] = EPS * terms / step if error[0] else 0.0
                else:
                    error[0], curved[a] = noise + _CURVATURE * SHORT * error[0], True


@kernel
def parameter_quotients(
    results: Array, residuals: Array, step: float, place: int, slopes: Array, errors: Array
) -> None:
    """Fill in the slopes by the input at `place`, and their errors, from a `step` of it alone."""
    short_loops()
    d, inputs, points = slopes.shape
    panels = errors.shape[2]
    p = points // panels
    for e in range(d):
        slope = advance(flat(slopes), (e * inputs + place) * points)
        for i in range(panels):
            largest = 0.0
            for j in range(i * p, (i + 1) * p):
                change = flat(results)[e * points + j] - flat(residuals)[e * points + j]
                slope[j] = change * (1.0 / step)
                largest = max(largest, magnitude(slope[j]))
            flat(errors)[(e * (inputs + 1) + place) * panels + i] = 2 * _CURVATURE * SHORT * largest


@kernel
def departures(
    gradient: Array, origin: Array, base: Array, inputs: Array, residuals: Array, curved: Array
) -> bool:
    """Mark as `curved` the `residuals` at `inputs` that `base` at `origin` does not predict.

    Tell whether there are any.
    """
    short_loops()
    count, width = gradient.shape
    found = False
    for c in range(count):
        misfit, terms = flat(residuals)[c] - flat(base)[c], magnitude(flat(base)[c])
        for k in range(width):
            slope, old, new = flat(gradient)[c * width + k], flat(origin)[k], flat(inputs)[k]
            misfit -= slope * (new - old)
            terms += magnitude(slope) * (magnitude(new) + magnitude(old))
        curved[c] = not magnitude(misfit) <= _ROUNDING_MARGIN * EPS * terms < math.inf
        found |= curved[c]
    return found
