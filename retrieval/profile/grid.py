"""The levels of every profile."""

import numpy as np

from ..atmosphere.rays import RayTracer

HEIGHT_M = np.r_[
    0, 50, 125:2001:125, 2250:5001:250, 5500:8001:500, 9e3:12001:1e3,
    13.5e3:18001:1500, 20e3:26001:3e3, 30e3:50001:5e3, 60e3, 80e3,
]  # fmt: skip
"""Above the antenna."""
MOIST_LEVELS = int(np.sum(HEIGHT_M <= 12e3))
"""Humidity is retrieved, and profiles are published, on this many levels."""
TRACER = RayTracer(HEIGHT_M, quick=True)
