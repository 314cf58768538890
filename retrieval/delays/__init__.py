"""Tropospheric delays from carrier phase, by precise point positioning."""
