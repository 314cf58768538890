"""A simulated receiver under a ray-traced atmosphere."""

from .atmosphere import Weather
from .receiver import SimulatedReceiver

__all__ = ["SimulatedReceiver", "Weather"]
