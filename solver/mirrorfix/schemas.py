"""JSON Schemas of the site file and the messages. `python -m mirrorfix.schemas DIR` writes them."""

import json
import sys
from pathlib import Path
from typing import Any

import msgspec

from mirrorfix.messages import MAX_NAME_LENGTH, MAX_PULSES, DelayVector
from mirrorfix.messages.odometry import Odometry
from mirrorfix.net.topics import KINDS
from mirrorfix.site import Site
from mirrorfix.site.description import Description

Schema = dict[str, Any]


def schemas() -> dict[str, Schema]:
    """Each schema, by the name of its file."""
    kinds = {"site": Description, "delays": DelayVector, "odometry": Odometry, **KINDS}
    found = {name: _schema(kind) for name, kind in kinds.items()}
    # What these two classes check for themselves, as far as a schema can say it.
    found["site"] |= {"title": "Site", "description": Site.__doc__, "additionalProperties": False}
    fields = found["delays"]["properties"]
    fields["delays_ns"] |= {"minItems": 1, "maxItems": MAX_PULSES}
    del fields["delays_ns"]["default"]
    found["delays"]["anyOf"] = [{"required": ["delays_ns"]}, {"required": ["range_m"]}]
    for name in ("tag", "station"):
        fields[name] |= {"minLength": 1, "maxLength": MAX_NAME_LENGTH}
    found["odometry"]["properties"]["tag"] |= {"minLength": 1, "maxLength": MAX_NAME_LENGTH}
    return {f"{name}.schema.json": schema for name, schema in found.items()}


def _schema(kind: type) -> Schema:
    _, parts = msgspec.json.schema_components([kind])
    parts = json.loads(json.dumps(parts))  # Defaults come as tuples.
    for part in parts.values():
        if "description" in part:
            part["description"] = " ".join(part["description"].split())
    top = parts.pop(kind.__name__)
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **top, "$defs": parts}


if __name__ == "__main__":
    for file_name, content in schemas().items():
        text = json.dumps(content, indent=2, ensure_ascii=False)
        Path(sys.argv[1], file_name).write_text(text + "\n", encoding="utf-8")
