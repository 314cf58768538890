"""Write docs/messages.md from the JSON Schemas: `python -m scripts.message_reference`."""

import json
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs/messages.md"
ORDER = ("delays", "profile", "kernel", "status")

INTRODUCTION = """\
# Messages

<!-- Written by `python -m scripts.message_reference`. Edit the schemas, not this page. -->

Each message is one strict JSON object, with no NaN. Times are UTC, as `2020-06-25T12:00:00Z`, and a field's name ends
in its unit. A later release may add fields, so ignore those that you do not know. The JSON Schemas ship in
`tropod/daemon/messages/schemas/`, and [network.md](network.md) has the topics.

A field in **bold** is always there when its parent is. `[]` stands for each item of a list, and `*` for any key.
"""


def type_name(schema):
    if "const" in schema or "enum" in schema:
        values = schema.get("enum") or [schema["const"]]
        return ", ".join(f"`{value if isinstance(value, str) else json.dumps(value)}`" for value in values)
    kinds = schema["type"] if isinstance(schema["type"], list) else [schema["type"]]
    return " or ".join(f"list of {type_name(schema['items'])}" if kind == "array" else kind for kind in kinds)


def rows(schema, prefix=""):
    """Yield a table row for each field, with those inside it after it."""
    for name, field in schema.get("properties", {}).items():
        label = f"**`{prefix}{name}`**" if name in schema.get("required", ()) else f"`{prefix}{name}`"
        meaning = field["description"].replace("|", "\\|")
        yield f"| {label} | {type_name(field)} | {meaning} |"
        yield from rows(field, f"{prefix}{name}.")
    if "items" in schema:
        yield from rows(schema["items"], f"{prefix[:-1]}[].")
    if isinstance(schema.get("additionalProperties"), dict):
        yield from rows(schema["additionalProperties"], f"{prefix}*.")


def reference():
    """Return the page."""
    sections = [INTRODUCTION]
    for path in sorted((ROOT / "daemon/messages/schemas").glob("*.json"), key=lambda path: ORDER.index(path.stem)):
        schema = json.loads(path.read_text(encoding="utf-8"))
        table = "\n".join(["| Field | Type | Meaning |", "| --- | --- | --- |", *rows(schema)])
        sections.append(f"## `{schema['title']}`\n\n{schema['description']}\n\n{table}\n")
    return "\n".join(sections)


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
