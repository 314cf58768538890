"""Refractivity, atmospheric columns and ray tracing."""
