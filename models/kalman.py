"""The Kalman filter, for several models side by side.

One sample of the predictor, with the innovation e = y − c x − d u and the covariance P = L L′:

    [ c L   output_noise ]          [ S½     0  ]
    [ a L   state_noise  ]  Θ   =   [ K S½   L⁺ ]          x⁺ = a x + b u + K e

Θ is orthogonal, so covariances stay symmetric and positive by construction. The left half needs no
data (`covariance_step`), and soon stops changing; the right half is `filter_means`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .compiled import compiled
from .model import Array, Model


class Filters(NamedTuple):
    """[outputs; next state] = [c d k; a b k] [x; u; 1], without the entries that are zero in every model.

    A delay adds states that only shift, so its cost grows with their number and not with its square.
    """

    entries: Array  # (entries, 2): row and column
    weights: Array  # (entries, filters)
    noise: Array  # (filters, outputs + states, sources)


def stacked(arrays: Sequence[Array]) -> Array:
    """One array, each entry padded with zeros to the largest shape."""
    result = np.zeros((len(arrays), *np.max([array.shape for array in arrays], axis=0)))
    for index, array in enumerate(arrays):
        result[index, *map(slice, array.shape)] = array
    return result


def filters_of(models: Sequence[Model]) -> Filters:
    """The models may differ in order."""
    system = stacked([np.vstack([m.c, m.a]) for m in models])
    drive = stacked([np.vstack([m.d, m.b]) for m in models])
    constant = -drive @ np.array([m.input_offset for m in models])[:, :, None]
    constant[:, : models[0].outputs, 0] += [m.output_offset for m in models]
    whole = np.concatenate([system, drive, constant], axis=2)
    used = np.asarray(whole.any(axis=0))
    return Filters(
        np.ascontiguousarray(np.argwhere(used), dtype=np.uint32),
        np.ascontiguousarray(whole[:, used].T),
        stacked([np.vstack([m.output_noise, m.state_noise]) for m in models]),
    )


@compiled
def covariance_step(filters: Filters, factor: Array, y: Array, gains: Array, following: Array) -> None:
    """From L (filters, states, states), fill in this sample's `gains` and L⁺. NaN in `y` marks a missing output.

    The rows of `gains` (filters, 1 + outputs + states, outputs) are the innovations' standard deviations,
    the unit lower triangle that removes from each output what the earlier ones reveal, and K.
    """
    entries, weights, noise = filters
    outputs, states, sources = len(y), factor.shape[1], noise.shape[2]
    array, inverse = np.empty((outputs + states, states + sources + outputs)), np.zeros((outputs, outputs))
    used = np.empty(array.shape[1], np.uint32)
    for f in range(len(factor)):
        array.fill(0.0)
        for e in range(len(entries)):
            row, column = entries[e, 0], entries[e, 1]
            if column < states:
                for j in range(column + 1):
                    array[row, j] += weights[e, f] * factor[f, column, j]
        for i in range(outputs + states):
            for j in range(sources):
                array[i, states + j] = noise[f, i, j]
        for i in range(outputs):
            if math.isnan(y[i]):  # it becomes pure noise of its own, which tells nothing of the state
                for j in range(array.shape[1]):
                    array[i, j] = j == states + sources + i
        _triangularise(array, used)
        for i in range(outputs):
            for j in range(i + 1):
                rest = 1.0 if i == j else 0.0
                for k in range(j, i):
                    rest -= array[i, k] * inverse[k, j]
                inverse[i, j] = rest / array[i, i]
            gains[f, 0, i] = math.inf if math.isnan(y[i]) else abs(array[i, i])
            for j in range(outputs):
                gains[f, 1 + i, j] = array[i, i] * inverse[i, j]
        for i in range(states):
            for j in range(outputs):
                gain = 0.0
                for k in range(j, outputs):
                    gain += array[outputs + i, k] * inverse[k, j]
                gains[f, 1 + outputs + i, j] = gain
            for j in range(states):
                following[f, i, j] = array[outputs + i, outputs + j]


@compiled
def _triangularise(array: Array, used: Array) -> None:
    """Householder reflections from the right, in place, until the array is lower triangular.

    The row of a state that is known exactly, as those of a delay are, is empty and gets no column.
    So few columns are in use, and each reflection touches only those, which it lists in `used`.
    """
    (rows, columns), pivot = array.shape, 0
    for i in range(rows):
        square, count, used[0] = 0.0, 1, pivot
        for j in range(pivot + 1, columns):
            if array[i, j] != 0:
                used[count] = j
                square, count = square + array[i, j] ** 2, count + 1
        if square >= 1e-290:  # or there is nothing to move, or so little that its square has no digits left
            first = array[i, pivot]
            length = -math.copysign(math.sqrt(first * first + square), first)
            array[i, pivot] = first - length
            scale = 1 / (length * array[i, pivot])
            for row in range(i + 1, rows):
                product = 0.0
                for k in range(count):
                    product += array[row, used[k]] * array[i, used[k]]
                for k in range(count if product != 0 else 0):
                    array[row, used[k]] += product * scale * array[i, used[k]]
            array[i, pivot] = length
        for k in range(1, count):
            array[i, used[k]] = 0.0
        pivot += array[i, pivot] != 0


@compiled
def filter_means(
    entries: Array, weights: Array, gains: Array, mean: Array, u: Array, y: Array, innovations: Array
) -> None:
    """Advance `mean` (filters, states) in place, and fill in the `innovations` (filters, samples, outputs).

    `gains` has an entry for each sample, or ends with one that holds for all later ones. Each output's
    innovation is given the earlier outputs; that of a missing one is 0.
    """
    (count, outputs), inputs, (filters, states) = y.shape, u.shape[1], mean.shape
    # The filters are the last axis here, so that the processor takes several at a time.
    known, predicted = np.ones((states + inputs + 1, filters)), np.empty((outputs + states, filters))
    gain = np.empty((outputs, states, filters))
    for f in range(filters):
        for i in range(states):
            known[i, f] = mean[f, i]
    innovations.fill(0.0)
    for k in range(count):
        g = min(k, len(gains) - 1)
        for f in range(filters if k == g else 0):
            for i in range(states):
                for j in range(outputs):
                    gain[j, i, f] = gains[g, f, 1 + outputs + i, j]
        for i in range(inputs):
            value = u[k, i]
            for f in range(filters):
                known[states + i, f] = value
        predicted.fill(0.0)
        for e in range(len(entries)):
            row, column = entries[e, 0], entries[e, 1]
            for f in range(filters):
                predicted[row, f] += weights[e, f] * known[column, f]
        for j in range(outputs):
            value = y[k, j]
            if math.isnan(value):
                continue
            for i in range(j, outputs):
                for f in range(filters):
                    innovations[f, k, i] += gains[g, f, 1 + i, j] * (value - predicted[j, f])
            for i in range(states):
                for f in range(filters):
                    predicted[outputs + i, f] += gain[j, i, f] * (value - predicted[j, f])
        for i in range(states):
            for f in range(filters):
                known[i, f] = predicted[outputs + i, f]
    for f in range(filters):
        for i in range(states):
            mean[f, i] = known[i, f]
