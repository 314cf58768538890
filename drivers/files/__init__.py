"""Readers for recorded data, products and tables."""
