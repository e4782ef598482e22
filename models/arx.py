"""Least-squares ARX models with an offset.

y[k] = Σ aᵢ y[k−i] (i = 1…n) + Σ bᵢ u[k−i] (i = 0…n) + constant + e[k]
"""

from typing import Any

import numpy as np

from .model import Array, ModelError

_LARGEST_ORDER = 8
_STRETCH = 50  # samples; every fourth stretch is held out, so that both parts cover the whole log


def fit_arx(u: Array, y: Array) -> dict[str, Any]:
    """The keys of a `[[model]]`, of the lowest order within 2% of the best held-out error."""
    outputs = y.shape[1]
    lagged = [np.hstack([np.roll(y, lag, 0), np.roll(u, lag, 0)]) for lag in range(1, _LARGEST_ORDER + 1)]
    table = np.hstack([y, np.ones((len(y), 1)), u, *lagged])[_LARGEST_ORDER:]
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < max(8 * _STRETCH, 4 * table.shape[1]):
        raise ModelError(
            f"only {len(table)} samples are usable; record at least {8 * _STRETCH + _LARGEST_ORDER}"
        )
    held_out = np.arange(len(table)) // _STRETCH % 4 == 3
    errors = [
        _solve(table, outputs, u.shape[1], n, ~held_out)[1][held_out] for n in range(1, _LARGEST_ORDER + 1)
    ]
    sizes = np.array([np.log(np.square(error).mean(axis=0) + 1e-300).mean() for error in errors])
    order = 1 + int((sizes <= sizes.min() + 0.02).argmax())
    theta, error = _solve(table, outputs, u.shape[1], order, np.ones(len(table), dtype=bool))
    constant, through = theta[0], theta[1 : 1 + u.shape[1]].T
    lags = theta[1 + u.shape[1] :].reshape(order, -1, outputs).swapaxes(1, 2)
    gain = lags[:, :, :outputs].reshape(-1, outputs)
    # The observer form, in which the noise enters as it does in the difference equation.
    a = np.eye(order * outputs, k=outputs)
    a[:, :outputs] = gain
    return {
        "discrete": True,
        "a": a.tolist(),
        "b": (lags[:, :, outputs:].reshape(len(a), -1) + gain @ through).tolist(),
        "c": np.eye(outputs, len(a)).tolist(),
        "d": through.tolist(),
        "noise_gain": gain.tolist(),
        "output_offset": np.linalg.lstsq(np.eye(outputs) - lags[:, :, :outputs].sum(axis=0), constant)[
            0
        ].tolist(),
        "noise": {"measurement_covariance": (error.T @ error / len(error)).tolist()},
    }


def _solve(table: Array, outputs: int, inputs: int, order: int, rows: Array) -> tuple[Array, Array]:
    """The coefficients from `rows`, and the errors on all rows."""
    target, regressors = (
        table[:, :outputs],
        table[:, outputs : outputs + 1 + inputs + order * (outputs + inputs)],
    )
    scale = np.linalg.norm(regressors, axis=0) + 1e-300
    theta = np.linalg.lstsq(regressors[rows] / scale, target[rows])[0] / scale[:, None]
    return theta, target - regressors @ theta
