"""Settings of the broker and of the station's disk."""

import os
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from .section import Section


class MqttSettings(Section):
    """With no url, the embedded broker serves at `listen`."""

    url: str | None = Field(default=None, repr=False)
    username: str | None = None
    password: SecretStr | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    certificate_file: Path | None = None
    key_file: Path | None = None
    listen: str = "127.0.0.1:1883"
    home_assistant: bool = False

    @field_validator("url")
    @classmethod
    def _is_a_broker(cls, value: str | None) -> str | None:
        if value is not None and not _names_host(value, ("mqtt", "mqtts")):
            raise ValueError(
                "write it as mqtt://host:port, or mqtts://host:port for TLS, with any password in mqtt.password_file"
            )
        return value

    @field_validator("listen")
    @classmethod
    def _is_an_address(cls, value: str) -> str:
        if "@" in value or not _names_host(f"mqtt://{value}", ("mqtt",)) or not urlsplit(f"//{value}").port:
            raise ValueError("write it as address:port, such as 127.0.0.1:1883")
        return value

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.ca_file or self.certificate_file) and not (self.url or "").lower().startswith("mqtts:"):
            raise ValueError("certificates are used only with TLS, so the url must start with mqtts://")
        if self.key_file and not self.certificate_file:
            raise ValueError("key_file needs certificate_file")
        if self.password and self.password_file:
            raise ValueError("give password or password_file, not both")
        if (self.username or self.password or self.password_file) and not self.url:
            raise ValueError("the embedded broker has no logins, so a username or password needs a url")
        return self


class StorageSettings(Section):
    """What the station keeps on disk."""

    directory: Path | None = None
    keep_days: float = Field(default=30, gt=0, le=36500)
    max_size_mb: float = Field(default=1000, ge=1, le=1e7)
    raw_log_mb: float = Field(default=0, ge=0, le=1e7)

    @property
    def folder(self) -> Path:
        """The given directory, else systemd's for this service, else the user's state folder."""
        if self.directory:
            return self.directory
        if given := os.environ.get("STATE_DIRECTORY"):
            return Path(given.split(":")[0])
        return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "tropod"


def _names_host(text: str, schemes: tuple[str, ...]) -> bool:
    try:
        url = urlsplit(text)
        (url.hostname or "").encode("idna")
        # A '/', '?' or '#' in a password would cut the address short, and part of the password would pass for the host.
        whole = url.path in ("", "/") and not url.query and not url.fragment
        return url.scheme in schemes and bool(url.hostname) and url.port != 0 and whole
    except ValueError:
        return False
