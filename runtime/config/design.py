"""The `[design]` table."""

from ...design.offline.specification import Specification


class DesignTable(Specification, frozen=True, kw_only=True):
    """The toolbox defines and checks the keys, as Python callers pass the same ones."""
