"""A simulated receiver under a ray-traced atmosphere."""
