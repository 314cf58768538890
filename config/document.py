"""YAML as plain data, with the line of each key.

Every value stays text, and the settings convert it to the type that they expect. So `0042` and `NO` can be ids.
No error quotes the file, which may hold a password.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from ..drivers.files.text import read_lines
from ..retrieval.errors import InputError

MAX_BYTES = 128 << 10
MAX_DEPTH = 16
MAX_VALUES = 10_000

Location = tuple[str | int, ...]


@dataclass
class Document:
    """A parsed file."""

    path: Path
    values: Any = None
    lines: dict[Location, int] = field(default_factory=dict)

    def error(self, line: int, cause: str) -> InputError:
        """Return an error that names the file and the line."""
        return InputError(f"{self.path}, line {line}: {cause}")


def read_document(path: Path) -> Document:
    """Parse a file within the limits above."""
    # Text copied from a web page brings no-break spaces, and an editor may leave tabs at the ends of lines.
    text = "\n".join(line.replace("\xa0", " ").rstrip() for line in read_lines(path, max_bytes=MAX_BYTES))
    document = Document(path)
    try:
        _check_depth(document, text)
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        raise document.error(getattr(error.problem_mark, "line", 0) + 1, _explain(error)) from None
    except yaml.YAMLError:
        raise InputError(f"{path}: it holds control characters, so it is not a YAML file") from None
    if root is not None:
        document.values = _convert(document, root, ())
    return document


def _check_depth(document: Document, text: str) -> None:
    depth = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise document.error(
                getattr(event.start_mark, "line", 0) + 1, f"the nesting is deeper than the limit of {MAX_DEPTH}"
            )


def _explain(error: yaml.MarkedYAMLError) -> str:
    problem = error.problem or ""
    if "\\t" in problem:
        return "YAML allows no tab here. Use spaces"
    start = getattr(error.context_mark, "line", None)
    opened = "" if start is None else f" {error.context} from line {start + 1},"
    cause = re.sub(r"(alias|anchor|handle) '.*'", r"\1", f"not valid YAML:{opened} {problem}")
    return f"{cause}. Check the indentation, and quote a value that has special characters"


def _convert(document: Document, node: yaml.Node, at: Location) -> Any:
    line = document.lines.setdefault(at, node.start_mark.line + 1)
    if len(at) > MAX_DEPTH or len(document.lines) > MAX_VALUES:
        raise document.error(line, f"it expands past the limit of {MAX_VALUES} values or {MAX_DEPTH} levels")
    if node.tag.startswith("!"):
        raise document.error(line, "a value that starts with '!' must be quoted")
    if isinstance(node, yaml.ScalarNode):
        return None if node.style is None and node.value in ("", "~", "null") else node.value
    if isinstance(node, yaml.SequenceNode):
        return [_convert(document, item, (*at, index)) for index, item in enumerate(node.value)]
    values: dict[str, Any] = {}
    for key, value in node.value:
        line = key.start_mark.line + 1
        if not isinstance(key, yaml.ScalarNode):
            raise document.error(line, "a key must be a plain name")
        if key.value in values:
            first = document.lines[*at, key.value]
            raise document.error(line, f"{dotted((*at, key.value))} is given twice, first on line {first}. Keep one")
        document.lines[*at, key.value] = line
        values[key.value] = _convert(document, value, (*at, key.value))
    return values


def dotted(at: Location) -> str:
    """Return `mqtt.url`. A key that looks like no name is hidden, as it may be the tail of an unquoted secret."""
    return ".".join(str(key) if re.fullmatch(r"[\w .-]{1,40}", str(key)) else "…" for key in at)
