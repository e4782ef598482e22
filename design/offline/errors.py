"""Why a design cannot be had."""

from ...models import ModelError


class DesignError(ModelError):
    """A design problem that is ill-posed, infeasible or too large. The message names the remedy."""


class OutOfReach(DesignError):
    """No input was found that discriminates enough within the limits."""


class NoRoom(DesignError):
    """No input at all keeps the limits."""
