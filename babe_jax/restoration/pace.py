"""From the progress of each stage to that of the whole recording."""

from collections.abc import Sequence

from babe_jax.recording.options import Progress


class Pace:
    """A stage gets its cost's share of what is left. What it does not use, having nothing to do, goes to the others."""

    def __init__(self, report: Progress) -> None:
        self._report, self._done = report, 0.0

    def stage(self, cost: float, later_costs: Sequence[float]) -> Progress:
        start, span = self._done, cost and (1 - self._done) * cost / (cost + sum(later_costs))

        def advance(share: float) -> None:
            self._done = max(self._done, min(start + span * share, 1.0))
            self._report(self._done)

        return advance
