"""Files that earlier releases wrote or read must open in this one. Add to stored/; never edit it.

Each result was made by `radcore CALL CALL-NAME.request.json -o CALL-NAME.result.json`.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import radcore
from radcore.formats.json_codec import decode, encode

STORED = Path(__file__).parent / "stored"
each_request = pytest.mark.parametrize(
    "path",
    sorted(STORED.glob("*/*.request.json")),
    ids=lambda path: f"{path.parent.name}/{path.name}",
)
# By unit. The solver may change within its tolerance; the meaning of a field may not.
ALLOWED = {"W/m2": 0.02, "K": 0.01, "K/s": 0.002 / 86400}


def result_beside(path):
    return path.with_name(path.name.replace(".request.", ".result.")).read_bytes()


@each_request
def test_both_files_open_and_lose_nothing(path):
    request, result = path.read_bytes(), result_beside(path)
    assert json.loads(encode(radcore.Request(**decode(request)).to_dict())) == json.loads(request)
    reopened = radcore.Result.from_dict(decode(result))
    assert json.loads(encode(reopened.to_dict())) == json.loads(result)


@each_request
def test_a_request_means_what_it_did(path):
    stored = json.loads(result_beside(path))
    result = getattr(radcore, path.name.split("-")[0])(decode(path.read_bytes()))
    assert stored["units"].items() <= result.units.items()
    for name, unit in stored["units"].items():
        if name not in ("converged", "iterations", "residual"):
            np.testing.assert_allclose(
                getattr(result, name), stored[name], 0, ALLOWED[unit], err_msg=name, strict=True
            )


def test_a_result_from_a_later_release_opens():
    stored = json.loads(result_beside(STORED / "0.1.0" / "solve-layers.request.json"))
    result = radcore.Result.from_dict(stored | {"new_field": [1.0]})
    assert result.flux_net.tolist() == stored["flux_net"]
