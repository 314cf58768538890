"""Smooth fields over the globe, as sums of spherical harmonics."""

import math

import numpy as np

from ..arrays import Array


def spherical_harmonics(latitude_deg: float, longitude_deg: float, degree: int) -> Array:
    """Return the (degree + 1)² fully normalized harmonics at a place, lowest degree first."""
    sine, cosine = math.sin(math.radians(latitude_deg)), math.cos(math.radians(latitude_deg))
    angle = np.arange(degree + 1) * math.radians(longitude_deg)
    legendre = np.zeros((degree + 1, degree + 1))
    legendre[0, 0] = 1
    terms = [np.ones(1)]
    for n in range(1, degree + 1):
        m = np.arange(n)
        row = np.sqrt((4 * n**2 - 1) / (n**2 - m**2)) * sine * legendre[n - 1, :n]
        if n > 1:
            row -= np.sqrt((2 * n + 1) * ((n - 1) ** 2 - m**2) / ((2 * n - 3) * (n**2 - m**2))) * legendre[n - 2, :n]
        legendre[n, :n] = row
        legendre[n, n] = math.sqrt(3 if n == 1 else 1 + 0.5 / n) * cosine * legendre[n - 1, n - 1]
        terms += [legendre[n, : n + 1] * np.cos(angle[: n + 1]), legendre[n, 1 : n + 1] * np.sin(angle[1 : n + 1])]
    return np.concatenate(terms)


def evaluate(coefficients: Array, latitude_deg: float, longitude_deg: float) -> Array:
    """Return the fields whose coefficients lie along the last axis."""
    return coefficients @ spherical_harmonics(latitude_deg, longitude_deg, math.isqrt(coefficients.shape[-1]) - 1)
