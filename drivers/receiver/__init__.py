"""Receiver protocols and the ports that carry them."""
