import json
from pathlib import Path

import jsonschema
import pytest
import yaml

from mirrorfix.schemas import schemas
from mirrorfix_app.resources import EXAMPLES

FOLDER = Path(__file__).parents[2] / "docs" / "schemas"


def test_the_published_schemas_are_current():
    published = {file.name: json.loads(file.read_text("utf-8")) for file in FOLDER.iterdir()}
    assert published == schemas(), "run: .venv/bin/python -m mirrorfix.schemas docs/schemas"


def test_the_site_schema_takes_the_example_and_refuses_a_misspelt_key():
    site = yaml.safe_load((EXAMPLES / "demo.yaml").read_text())
    jsonschema.validate(site, schemas()["site.schema.json"])
    with pytest.raises(jsonschema.ValidationError, match="hieght"):
        jsonschema.validate(site | {"hieght": 3}, schemas()["site.schema.json"])


def test_a_delay_vector_needs_only_its_delays():
    schema = schemas()["delays.schema.json"]
    jsonschema.validate({"delays_ns": [0, 4.1], "unknown": 1}, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"delays_ns": []}, schema)
