"""A bound on how often a recurring problem is logged, which needs no clock."""

from collections import Counter


class Throttle:
    """Allows the first three of each kind, then the 10th, 100th, 1000th, …"""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()

    def allows(self, kind: str) -> bool:
        self._counts[kind] += 1
        count = self._counts[kind]
        return count <= 3 or str(count).rstrip("0") == "1"
