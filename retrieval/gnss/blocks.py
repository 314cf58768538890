"""Smooth quantities, computed once for each half hour and then read from a polynomial."""

import numpy as np

from ..arrays import Array

BLOCK_S = 1800
_HALF_S = BLOCK_S / 2
_POWERS = np.arange(8.0)  # follows an orbit to 0.02 mm
# Chebyshev's nodes, on whole seconds so that adding them to a GPS time rounds nothing.
_OFFSETS_S: Array = np.round(_HALF_S * np.cos(np.pi * (_POWERS + 0.5) / len(_POWERS)))
_FIT: Array = np.linalg.inv((_OFFSETS_S[:, None] / _HALF_S) ** _POWERS)
_DERIVATIVE_PER_S = np.diag(_POWERS[1:] / _HALF_S, k=1)


def block_middle_s(time_s: float) -> float:
    """Return the middle of the block that holds this time."""
    return time_s // BLOCK_S * BLOCK_S + _HALF_S


def node_times_s(middle_s: float) -> Array:
    """Return the times at which `fit` needs values."""
    return middle_s + _OFFSETS_S


def fit(values: Array) -> Array:
    """Return coefficients by power, from values by node."""
    return _FIT @ values


def with_rates(coefficients: Array) -> Array:
    """Append the coefficients of each column's first and second derivatives."""
    rates = _DERIVATIVE_PER_S @ coefficients
    return np.concatenate([coefficients, rates, _DERIVATIVE_PER_S @ rates], axis=-1)


def powers(from_middle_s: float) -> Array:
    """Return the row that, times the coefficients, gives the values."""
    return (from_middle_s / _HALF_S) ** _POWERS
