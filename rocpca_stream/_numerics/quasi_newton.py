"""Limited-memory BFGS (Nocedal, 1980), from a diagonal Hessian that may change at each step."""

from collections import deque

from rocpca_stream._numerics.arrays import Floats, inner

_MEMORY = 5


class QuasiNewton:
    """Learns what the diagonal leaves out from how the last steps changed the slope."""

    def __init__(self) -> None:
        # Each step s, the change y of the gradient over it, and sᵀy.
        self._pairs: deque[tuple[Floats, Floats, float]] = deque(maxlen=_MEMORY)

    def remember(self, step: Floats, change: Floats) -> None:
        """A step without positive curvature is left out, so that every direction descends."""
        if (curvature := inner(step, change)) > 0:
            self._pairs.append((step, change, curvature))

    def direction(self, gradient: Floats, diagonal: Floats) -> Floats:
        """−H⁻¹g, by the two-loop recursion."""
        direction, shares = -gradient, []
        for step, change, curvature in reversed(self._pairs):
            shares.append(inner(step, direction) / curvature)
            direction -= shares[-1] * change
        direction /= diagonal
        for (step, change, curvature), share in zip(self._pairs, reversed(shares), strict=True):
            direction += (share - inner(change, direction) / curvature) * step
        return direction
