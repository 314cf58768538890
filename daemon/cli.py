"""The `tropod` command."""

import logging
import os
import pkgutil
import sys
from importlib import import_module

import typer

from ..retrieval.errors import InputError
from . import commands

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)


@app.callback()
def tropod() -> None:
    """A GNSS humidity station: receiver bytes in, humidity profiles on MQTT."""


for _module in pkgutil.iter_modules(commands.__path__):
    app.command()(getattr(import_module(f"{commands.__name__}.{_module.name}"), _module.name))


def main() -> None:
    """Run a command. Bad input ends it with one line and exit code 2."""
    # The matrices are small, so more BLAS threads only burn CPU. This must precede numpy's import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.basicConfig(format="%(levelname)s: %(message)s", level=logging.WARNING)
    logging.getLogger("tropod").setLevel(logging.INFO)
    try:
        app(prog_name="tropod")
    except InputError as error:
        print(f"tropod: {error}", file=sys.stderr)
        sys.exit(2)
