"""The station's read-only page, health check and metrics."""
