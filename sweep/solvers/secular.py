"""Updates a CSP problem's eigendecomposition when one channel is removed or added.

Throughout, VᵀBV = I and VᵀAV = diag(μ), with μ rising and a row of V for each channel. Holding
channel j's weight at zero moves the eigenvalues to the roots x of the secular equation

    Σᵢ V[j, i]² / (μᵢ − x) = 0,

one between each two neighbouring μ (Golub, 1973).
"""

import numpy as np

from sweep.runtime.arrays import Floats
from sweep.solvers.compiled import dot, kernel

_NEGLIGIBLE = 1e-14
_MAX_STEPS = 100


@kernel
def _side(squares: Floats, poles: Floats, x: float) -> tuple[float, float]:
    """Return the secular sum Σ squares / (poles − x), and its derivative in x."""
    value, slope = 0.0, 0.0
    for i in range(len(poles)):
        inverse = 1.0 / (poles[i] - x)
        term = squares[i] * inverse
        value += term
        slope += term * inverse
    return value, slope


@kernel
def _root(values: Floats, squares: Floats, below: int, poles: Floats) -> float:
    """Solve Σᵢ squaresᵢ / (valuesᵢ − x) = 0 for the x between ``values[below]`` and the next value.

    The rising ``values`` are eigenvalues. For precision, x is returned as an offset from the nearer
    of the two, and ``poles`` is filled with all values as offsets from that one. Each step solves a
    model with one pole on either side (Li's middle way, 1993).
    """
    split = below + 1
    gap = values[split] - values[below]
    for i in range(len(values)):
        poles[i] = values[i] - values[below]
    x, low, high, from_below = gap / 2, 0.0, gap, True
    for step in range(_MAX_STEPS):
        left, left_slope = _side(squares[:split], poles[:split], x)
        right, right_slope = _side(squares[split:], poles[split:], x)
        total = left + right
        if step == 0 and total < 0:
            for i in range(len(values)):
                poles[i] = values[i] - values[split]
            x, low, high, from_below = -gap / 2, -gap, 0.0, False
        if total < 0:
            low = x
        else:
            high = x
        to_left, to_right = poles[below] - x, poles[split] - x
        constant = total - left_slope * to_left - right_slope * to_right
        near, far = left_slope * to_left**2, right_slope * to_right**2
        if not from_below:
            constant, near, far = -constant, far, near
        linear = constant * gap + near + far
        radical = np.sqrt(abs(linear**2 - 4 * constant * near * gap))
        if linear > 0:
            distance = 2 * near * gap / (linear + radical)
        else:
            distance = (linear - radical) / (2 * constant)
        following = distance if from_below else -distance
        if abs(following - x) <= 1e-9 * abs(x):  # the error is now the square of this
            return following
        x = following if low < following < high else (low + high) / 2
    return x


@kernel
def _square(row: Floats, squares: Floats) -> None:
    """Write ``row``² into ``squares``, never quite zero, so that no root lies on an eigenvalue."""
    floor = 1e-60 * dot(row, row, len(row))
    for i in range(len(row)):
        squares[i] = row[i] * row[i] + floor


@kernel
def cheapest_removal(values: Floats, vectors: Floats) -> int:
    """Return the channel whose removal leaves the largest top CSP eigenvalue. ``values`` are the
    rising eigenvalues, and ``vectors`` the eigenvectors, (channels, eigenvalues).

    One sign test tells whether a channel beats the best so far, so few eigenvalues are computed.
    """
    size = len(values)
    top = size - 1
    best = 0
    for j in range(size):
        if abs(vectors[j, top]) < abs(vectors[best, top]):
            best = j
    if values[top] - values[top - 1] <= _NEGLIGIBLE * abs(values[top]):
        return best
    squares, poles, inverses = np.empty(size), np.empty(size), np.empty(size)
    for turn in range(-1, size):
        channel = best if turn < 0 else turn
        _square(vectors[channel], squares)
        if turn < 0 or (channel != best and dot(squares, inverses, size) < 0):
            best = channel
            x = _root(values, squares, top - 1, poles)
            for i in range(size):
                inverses[i] = 1.0 / (poles[i] - x)
    return best


@kernel
def remove_channel(values: Floats, vectors: Floats, channel: int) -> tuple[Floats, Floats]:
    """Return the CSP eigenvalues and eigenvectors without one channel. Overwrites ``vectors``."""
    size = len(values)
    row = vectors[channel]
    # An eigenvector with no weight on the channel stays; so does one of two with equal μ, once
    # they are rotated to put all that weight on the other.
    smallest = _NEGLIGIBLE * np.sqrt(dot(row, row, size))
    closest = _NEGLIGIBLE * max(abs(values[0]), abs(values[-1]))
    moving, count = np.empty(size, np.int64), 0
    for i in range(size):
        if abs(row[i]) <= smallest:
            continue
        if count and values[i] - values[moving[count - 1]] <= closest:
            count -= 1
            twin = moving[count]
            length = np.hypot(row[twin], row[i])
            cosine, sine = row[i] / length, row[twin] / length
            for j in range(size):
                first, second = vectors[j, twin], vectors[j, i]
                vectors[j, twin] = cosine * first - sine * second
                vectors[j, i] = sine * first + cosine * second
        moving[count] = i
        count += 1

    old, weights, squares = np.empty(count), np.empty(count), np.empty(count)
    for i in range(count):
        old[i], weights[i] = values[moving[i]], row[moving[i]]
        squares[i] = weights[i] ** 2
    new_values, turns = np.empty(size - 1), np.zeros((size - 1, size))
    poles, direction = np.empty(count), np.empty(count)
    slot, passed = 0, 0
    for i in range(size):
        if passed == count or moving[passed] != i:
            value = values[i]
            turns[slot, i] = 1.0
        elif passed == count - 1:
            passed += 1
            continue
        else:
            x = _root(old, squares, passed, poles)
            value = old[passed] - poles[passed] + x
            for k in range(count):
                direction[k] = weights[k] / (poles[k] - x)
            scale = 1.0 / np.sqrt(dot(direction, direction, count))
            for k in range(count):
                turns[slot, moving[k]] = direction[k] * scale
            passed += 1
        place = slot
        while place and new_values[place - 1] > value:
            new_values[place] = new_values[place - 1]
            for k in range(size):
                turns[place, k], turns[place - 1, k] = turns[place - 1, k], turns[place, k]
            place -= 1
        new_values[place] = value
        slot += 1

    for j in range(channel, size - 1):
        for i in range(size):
            vectors[j, i] = vectors[j + 1, i]
    return new_values, np.dot(vectors[: size - 1], turns.T)


@kernel
def richest_addition(values: Floats, borders: Floats, corners: Floats) -> int:
    """Return the index of the candidate channel whose addition gives the largest top eigenvalue.

    Adding one borders the eigenvalues μ to [[diag(μ), z], [zᵀ, d]], with z its row of ``borders``
    and d its entry of ``corners``. The top eigenvalue is the root above max μ of x − d − Σᵢ zᵢ² /
    (x − μᵢ), and is sought only for candidates that beat the best so far.
    """
    size = len(values)
    poles, squares = np.empty(size), np.empty(size)
    for i in range(size):
        poles[i] = values[i] - values[-1]
    best, gain = 0, 1e-300
    for j in range(len(corners)):
        for i in range(size):
            squares[i] = borders[j, i] ** 2
        corner = corners[j] - values[-1]
        if not gain - corner + _side(squares, poles, gain)[0] < 0:
            continue
        low, high = gain, max(corner, 0.0) + np.sqrt(dot(borders[j], borders[j], size))
        while high > low * (1 + 1e-14):
            middle = np.sqrt(low) * np.sqrt(high)
            if middle - corner + _side(squares, poles, middle)[0] < 0:
                low = middle
            else:
                high = middle
        best, gain = j, high
    return best


@kernel
def removal_losses(values: Floats, vectors: Floats) -> Floats:
    """Return, for each channel, how far the top CSP eigenvalue falls if it is removed."""
    size = len(values)
    losses, squares, poles = np.zeros(size), np.empty(size), np.empty(size)
    if values[-1] - values[-2] <= _NEGLIGIBLE * abs(values[-1]):
        return losses
    for channel in range(size):
        _square(vectors[channel], squares)
        x = _root(values, squares, size - 2, poles)
        losses[channel] = poles[-1] - x
    return losses
