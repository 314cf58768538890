"""Settings of the inversion."""

from pathlib import Path
from typing import Literal

from .section import Section


class ProfileSettings(Section):
    """With no prior file, the built-in prior serves."""

    method: Literal["regularized", "archive", "classic"] = "regularized"
    prior_file: Path | None = None
