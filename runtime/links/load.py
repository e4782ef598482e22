"""Whether the monitor keeps up. Probing is the first thing to give up when it does not."""

_BUSIEST = 0.8  # share of the time spent on samples and plans
LATEST = 1.0  # seconds that a message may wait on its way to the monitor
_SHORTEST_REST, _LONGEST_REST = 3, 300  # calm periods before probing resumes


class Load:
    """Call `review` about once a second."""

    def __init__(self) -> None:
        self.busy = 0.0  # seconds since the last review, on new samples and on plans
        self.spare = 0.0  # and on slow work and backlogs, which only take the time that is left
        self.lag: float | None = None  # the least delay seen since then, on the way here
        self._queued: float | None = None  # and here, behind the asset's own messages
        self.share = 0.0
        self.overloaded = False
        self._bad = self._calm = 0
        self._rest = _SHORTEST_REST

    def waited(self, seconds: float) -> None:
        self.lag = seconds if self.lag is None else min(self.lag, seconds)

    def queued(self, seconds: float) -> None:
        if self._queued is None or seconds < self._queued:
            self._queued = seconds

    def review(self, elapsed: float) -> None:
        self.share = (self.busy + self.spare) / elapsed
        if self.busy / elapsed > _BUSIEST or (self.lag or 0) + (self._queued or 0) > LATEST:
            self._bad, self._calm = self._bad + 1, 0
        else:
            # A long backlog lets echoes through only now and then, so no news is not good news.
            self._bad, self._calm = self._bad if self.lag is None and self._calm < 2 else 0, self._calm + 1
        self.busy, self.spare, self.lag, self._queued = 0.0, 0.0, None, None
        if self._bad >= 2:
            self.overloaded = True
        elif self.overloaded and self._calm >= self._rest:
            # If it was the probing that overloaded it, trying again soon would only make it flap.
            self.overloaded, self._rest = False, min(2 * self._rest, _LONGEST_REST)
        elif self._calm >= _LONGEST_REST:
            self._rest = _SHORTEST_REST
