"""A program as homogeneous quadratic forms in ξ = (z, 1), with x = basis z scaled for a first-order solver."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...models.model import Array
from .errors import DesignError
from .program import Program, largest
from .signals import Sparse

_MOST_VARIABLES = 300
_MOST_ENTRIES = 12e6  # in all forms together; CVXPY and SCS need about 100 bytes for each
_UNSEEN = 1e-11  # of the strongest direction
TERM, LIMIT, COST, LIMIT_CUT, COST_CUT = range(5)


@dataclass(frozen=True, eq=False)
class Forms:
    """Form k is ξ′Pₖξ. Terms and costs are divided by `level` where they are the objective."""

    matrices: Sparse  # (forms, size²): each Pₖ as a row
    role: Array  # (forms,): TERM, LIMIT, …
    basis: Array  # (variables, size − 1)
    level: float

    @property
    def size(self) -> int:
        return self.basis.shape[1] + 1

    @property
    def least(self) -> bool:
        return bool((self.role == COST).any())

    @property
    def sign(self) -> Array:
        """Each constraint reads: sign × (form − its right side) ≤ 0."""
        return np.where(self.role == TERM, -1.0, 1.0)

    @property
    def objective(self) -> Array:
        """Which forms have the objective as their right side; the others have 1."""
        return np.isin(self.role, (COST, COST_CUT) if self.least else TERM)

    def combined(self, weights: Array) -> Array:
        """Σ weightₖ Pₖ."""
        return (self.matrices.T @ weights).reshape(self.size, self.size)


def require_tractable(variables: int, entries: float = 0) -> None:
    """Refuse before any memory is taken."""
    share = min(_MOST_VARIABLES / variables, (_MOST_ENTRIES / max(entries, 1)) ** (1 / 3))
    if share < 1:
        raise DesignError(
            f"the horizon is too long for the relaxation, which can take about {int(share * variables)} input "
            f"values here, not {variables}; shorten `horizon`, or skip the certificate: the default method with "
            "--no-bound (bound=False in Python)"
        )


def entries(program: Program) -> float:
    """How many numbers the forms will hold."""
    dense = len(program.gain) + sum(
        limit.groups for limit in program.sized if not limit.peak or _needs_whitening(program)
    )
    return dense * (program.variables + 1) ** 2


def homogenise(program: Program, typical: Array) -> Forms:
    """`typical` is a point of about the solution's size."""
    column = typical[:, None]
    cost = float(largest(program.costs, column)[0]) or 1.0
    level = cost**2 if program.costs else float(program.discrimination(column)[0]) or 1.0
    scales = [1 / cost if limit in program.costs else 1.0 for limit in program.sized]
    basis = _basis(program, scales, typical)
    terms = np.concatenate([program.gain @ basis, program.offset[:, :, None]], axis=2)
    parts = [_squares(terms / np.sqrt(1.0 if program.costs else level))]
    roles = [np.full(len(terms), TERM)]
    for limit, scale in zip(program.sized, scales, strict=True):
        rows = scale * np.column_stack([limit.signal.linear(basis), limit.signal.offset])
        parts.append(_squares(rows.reshape(limit.groups, -1, rows.shape[1])))
        roles.append(np.full(limit.groups, COST if limit in program.costs else LIMIT))
    return Forms(sparse.vstack(parts, "csr"), np.concatenate(roles), basis, level)


def _squares(groups: Array) -> Sparse:
    return sparse.vstack([sparse.csr_matrix((rows.T @ rows).reshape(1, -1)) for rows in groups], "csr")


def _needs_whitening(program: Program) -> bool:
    """Limits on the input alone are sparse and well conditioned as they are."""
    return any(not limit.name.startswith("input") for limit in program.sized)


def _basis(program: Program, scales: list[float], typical: Array) -> Array:
    identity = np.eye(program.variables)
    if not _needs_whitening(program):
        for limit, scale in zip(program.sized, scales, strict=True):
            rate = limit.signal.direct.toarray() * scale
            # Where the input takes several samples to reach its peak, its steps are the better variables.
            if limit.name == "input_rate" and np.abs(rate.diagonal() * typical).max() > 0.99:
                return np.linalg.inv(rate) * np.linalg.norm(rate @ typical)
        return identity * (np.linalg.norm(typical) or 1.0)
    rows = [
        limit.signal.linear(identity) * scale / np.sqrt(limit.groups)
        for limit, scale in zip(program.sized, scales, strict=True)
    ]
    _, strength, vectors = np.linalg.svd(np.vstack(rows), full_matrices=False)
    seen = strength > _UNSEEN * strength[0]  # such as the last input, which no output shows
    return vectors[seen].T / strength[seen]
