"""Time, signals, orbits, antennas and tides."""
