"""The memory that a global grid of real atmospheres needs, against its input and output."""

import numpy as np

import radcore
from benchmarks import profiles
from benchmarks.scaling import peak_megabytes
from benchmarks.timing import Figure

COLUMNS, FEW = 100_000, 100


def batch(columns):
    return profiles.tiled(profiles.ckdmip_request(profiles.profile_path(profiles.CKDMIP)), columns)


def _megabytes(fields):
    if isinstance(fields, dict):
        return sum(map(_megabytes, fields.values()))
    return fields.nbytes / 1e6 if isinstance(fields, np.ndarray) else 0.0


def figures():
    few = batch(FEW)
    arrays = (_megabytes(few) + _megabytes(radcore.solve(few).to_dict())) * COLUMNS / FEW
    idle, peak = (peak_megabytes("benchmarks.memory", count) for count in (FEW, COLUMNS))
    measured = f"{peak:.0f} MB, from {idle:.0f} MB for {FEW}; input and output {arrays:.0f} MB"
    # A request keeps its own copy of the input, so the ratio cannot be much under 1.5.
    yield Figure(f"Memory for {COLUMNS:,} gas columns", measured, (peak - idle) / arrays, 2, False)
