"""Lets `python -m tropod.daemon` stand for `tropod`."""

from .cli import main

main()
