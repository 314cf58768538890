"""Surface weather sensors and forecasts."""
