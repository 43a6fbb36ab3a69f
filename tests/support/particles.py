"""Scattering matrices of published benchmarks, from the reference cases that name their sources."""

import json
from pathlib import Path

import numpy as np

_CASES = json.loads((Path(__file__).parents[1] / "reference" / "particles.json").read_text())


def _matrix_of(name):
    case = next(case for case in _CASES if case["name"].startswith(name))
    return {
        key: np.array(own[0]) for key, own in case["request"]["optics"]["scattering_matrix"].items()
    }


# Each has twelve moments.
SPHEROIDS = _matrix_of("Siewert")
SPHERES = _matrix_of("L=13")


def without_circular(matrix):
    """As a code without V sees it."""
    return {name: series for name, series in matrix.items() if name != "beta2"}
