"""How well the gas tables resolve a band, on CKDMIP: `python -m benchmarks.bands`."""

import numpy as np

import radcore
from radcore.optics.gases.downloads import LONGWAVE_32
from radcore.optics.gases.ecckd import Ecckd
from radcore.optics.gases.table_files import load
from tests.support import profiles

SHORTWAVE_EDGES_UM = [0.32, 0.4, 0.5, 0.7, 1.19, 2.38]
LONGWAVE_EDGES_UM = [8.0, 13.0, 17.0]


def _names(edges):
    return [f"{low:g} to {high:g}" for low, high in zip([0.0, *edges], [*edges, np.inf])]


def _at_surface(request, tables, edges):
    optics = request["optics"] | {"tables": tables}
    result = radcore.solve(request, optics=optics, outputs={"band_edges_um": edges})
    return result.bands.flux_down_sw[..., -1]


def main():
    request = profiles.ckdmip_request(profiles.profile_path(profiles.CKDMIP))
    print("| Band, um | Shortwave at the surface, 64 g-points, W/m2 | 32 minus 64, RMS |")
    for edges in ([0.7], SHORTWAVE_EDGES_UM):
        coarse, fine = (_at_surface(request, name, edges) for name in ("ecckd-32", "ecckd-64"))
        errors = np.sqrt(np.mean((coarse - fine) ** 2, axis=0))
        for name, flux, error in zip(_names(edges), fine.mean(axis=0), errors):
            print(f"| {name} | {flux:.1f} | {error:.1f} |")

    table = load(LONGWAVE_32, Ecckd, "longwave")
    shares = table.band_shares(np.array(LONGWAVE_EDGES_UM))
    emission = shares * table.planck(np.full((1, 1), 273.15))[0, 0]
    print("\n| Band, um | Share of its g-points' emission that lies in the band |")
    for name, own in zip(_names(LONGWAVE_EDGES_UM), (emission * shares).sum(1) / emission.sum(1)):
        print(f"| {name} | {own:.0%} |")


if __name__ == "__main__":
    main()
