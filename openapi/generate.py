"""Writes openapi.json, beside this file, from the service's code."""

import json
from pathlib import Path

from radcore_service import create_app

if __name__ == "__main__":
    text = json.dumps(create_app().openapi(), indent=2) + "\n"
    Path(__file__).with_name("openapi.json").write_text(text, encoding="utf-8")
