"""`tropod run`."""

from pathlib import Path
from typing import Annotated

from typer import Option


def run(config: Annotated[Path, Option(help="The station's settings, as `tropod init` writes them.")]) -> None:
    """Read the receiver, and publish delays, profiles and status."""
    import asyncio

    from ...config.loading import load_settings

    settings = load_settings(config)
    from ..service import serve

    asyncio.run(serve(settings))
