"""The command line, the service and everything that it publishes."""
