"""The export formats, and the writing of one file."""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from ...retrieval.errors import InputError
from .fields import Header
from .samples import Sample

Writer = Callable[[Path, Sequence[Sample], Header], None]


@dataclass(frozen=True, slots=True)
class Format:
    """A format, and what it takes."""

    suffix: str
    module: str
    function: str
    needs: str | None = "delays"
    """The kind of message that a sample must have, or None if either will do."""
    also: tuple[str, ...] = ()
    """Other kinds that it uses if they are there."""
    step_minutes: int = 0
    """The default; 0 is every epoch."""
    flags_quality: bool = True
    options: Mapping[str, Any] = field(default_factory=dict)
    extra: str | None = None

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of message that it uses."""
        return (self.needs, *self.also) if self.needs else self.also

    def usable(self, samples: Sequence[Sample]) -> list[Sample]:
        """Return the samples that it can hold. With no way to flag a converging epoch, it holds none."""
        return [
            sample
            for sample in samples
            if (not self.needs or getattr(sample, self.needs))
            and (self.flags_quality or (sample.delays and sample.delays.quality != "converging"))
        ]

    def writer(self) -> Writer:
        """Import the writer, with any library of its own."""
        try:
            module = import_module(f".{self.module}", __package__)
        except (ImportError, RuntimeError) as error:  # eccodes raises the second if its C library is absent
            if not self.extra:
                raise
            cure = f"Run: pip install 'tropod[{self.extra}]'"
            raise InputError(f"this format needs the `{self.extra}` extra ({error}). {cure}") from None
        return partial(getattr(module, self.function), **self.options)


FORMATS = {
    "cost716": Format(".dat", "cost716", "write_cost716", step_minutes=5),
    "cost716-zenith": Format(".zenith.dat", "cost716", "write_cost716", step_minutes=5, options={"slants": False}),
    "bufr": Format(".bufr", "bufr", "write_bufr", step_minutes=5, extra="bufr"),
    "bufr-slants": Format(
        ".slants.bufr", "bufr", "write_bufr", step_minutes=5, options={"template": 307024}, extra="bufr"
    ),
    "sinex": Format(".tro", "sinex", "write_sinex", flags_quality=False),
    "netcdf": Format(".nc", "netcdf", "write_netcdf", needs="profile", also=("delays",), extra="netcdf"),
    "csv": Format(".csv", "tables", "write_epochs", needs=None, also=("delays", "profile")),
    "csv-slants": Format(".slants.csv", "tables", "write_slants"),
    "csv-profiles": Format(".profiles.csv", "tables", "write_profiles", needs="profile"),
}


def write_file(path: Path, writer: Writer, samples: Sequence[Sample], header: Header) -> None:
    """Replace a file in one step, so that a reader or a power cut finds the old one or the new one, whole."""
    partial_path = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        writer(partial_path, samples, header)
        with partial_path.open("rb") as file:
            os.fsync(file.fileno())
        partial_path.replace(path)
    finally:
        partial_path.unlink(missing_ok=True)


def write_stream(path: Path | None, writer: Writer, samples: Sequence[Sample], header: Header) -> None:
    """Write to a pipe or a device, or with no path to standard output."""
    with tempfile.TemporaryDirectory() as folder:
        whole = Path(folder) / "export"
        writer(whole, samples, header)
        with whole.open("rb") as source, open(path or sys.stdout.fileno(), "wb", closefd=bool(path)) as target:
            shutil.copyfileobj(source, target)
