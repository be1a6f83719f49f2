"""From the progress of each step to that of the whole recording."""

from babe_jax.recording.options import Progress


class Pace:
    """A step gets its cost's share of what is left. What it does not use, having nothing to do, goes to the others.

    A cost is roughly the seconds that a step takes for an hour of stereo on two cores.
    """

    def __init__(self, report: Progress, total_cost: float) -> None:
        self._report, self._left, self._done = report, total_cost, 0.0

    def step(self, cost: float) -> Progress:
        start, span = self._done, (1 - self._done) * cost / max(self._left, cost, 1e-9)
        self._left -= cost

        def advance(share: float) -> None:
            self._done = max(self._done, min(start + span * share, 1.0))
            self._report(self._done)

        return advance
