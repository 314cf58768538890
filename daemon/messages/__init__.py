"""The messages that a station publishes."""
