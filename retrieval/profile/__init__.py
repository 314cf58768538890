"""Humidity profiles from delays: priors, inversions and diagnostics."""
