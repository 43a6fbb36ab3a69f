"""What each set of gas tables costs, beside the default one."""

from functools import partial

import radcore
from benchmarks.pyrte import by_day
from benchmarks.timing import Figure, best_times, duration
from radcore.schema.gases import TABLE_NAMES
from tests.support import profiles

COLUMNS = 500


def figures():
    present = profiles.rfmip_requests(profiles.profile_path(profiles.RFMIP))[0]
    request = profiles.tiled(by_day(present), COLUMNS)
    choices = [request["optics"] | {"tables": name} for name in TABLE_NAMES]
    times = best_times(*(partial(radcore.solve, request, optics=optics) for optics in choices))
    for name, seconds in zip(TABLE_NAMES, times):
        yield Figure(f"RFMIP by day, {name}", duration(seconds / COLUMNS), seconds / times[0], None)
