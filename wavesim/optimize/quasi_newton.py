"""Lengthen the steps of a slow ascent, by limited-memory BFGS."""

from collections import deque
from collections.abc import Callable

import numpy as np

from wavesim.model.arrays import Complex, Real

_MEMORY = 8
_GROWTH = 3
"""A step may be at most so many times as long as the last one."""
_LEAST_CURVATURE = 1e-3
"""Near a saddle point the function is not concave. It is then taken to be this slightly concave."""


class QuasiNewton:
    """Learns the curvature from the plain steps of an ascent.

    The plain step must be the gradient under some inner product, which may change slowly.
    """

    def __init__(self) -> None:
        self._last: tuple[Complex, Complex] | None = None
        self._moves: deque[Complex] = deque(maxlen=_MEMORY)
        self._changes: deque[Complex] = deque(maxlen=_MEMORY)

    def extrapolation(
        self, position: Complex, step: Complex, products: Callable[[Complex], Real]
    ) -> Complex | None:
        """What to add to the plain `step` from `position`, or None if nothing is known yet.

        `products` takes a stack of arrays, and gives the inner product of each with each.
        """
        last, self._last = self._last, (position, step)
        if last is None:
            return None
        self._moves.append(position - last[0])
        self._changes.append(last[1] - step)
        count = len(self._moves)
        # Everything lies in the span of the moves s, the gradient changes y and the step.
        basis = np.array([*self._moves, *self._changes, step])
        gram = products(basis)
        direction = _two_loop_direction(gram)
        direction[-1] -= 1
        length = np.sqrt(max(float(direction @ gram @ direction), 1e-200))
        longest = _GROWTH * np.sqrt(max(gram[count - 1, count - 1], 0))
        extra: Complex = np.tensordot(direction * min(longest / length, 1), basis, 1)
        return extra


def _two_loop_direction(gram: Real) -> Real:
    """The L-BFGS step, as weights on the vectors (s_1 … s_k, y_1 … y_k, gradient).

    `gram` holds the inner products of those vectors.
    """
    count = len(gram) // 2
    units = np.eye(len(gram))
    pairs = []
    for s, y in zip(units[:count], units[count:-1], strict=True):
        length = s @ gram @ s
        if length > 1e-100:
            damped = y + max(_LEAST_CURVATURE - s @ gram @ y / length, 0) * s
            pairs.append((s, damped, s @ gram @ damped))
    direction: Real = units[-1].copy()
    shares = []
    for s, y, curvature in reversed(pairs):
        shares.append(s @ gram @ direction / curvature)
        direction -= shares[-1] * y
    if pairs:
        _, y, curvature = pairs[-1]
        direction *= max(curvature / (y @ gram @ y), 1)
    for (s, y, curvature), share in zip(pairs, reversed(shares), strict=True):
        direction += (share - y @ gram @ direction / curvature) * s
    return direction
