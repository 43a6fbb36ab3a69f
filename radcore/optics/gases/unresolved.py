"""Output bands that are finer than RRTMGP's own, and so are only apportioned."""

import numpy as np

from radcore.base.numerics import Floats
from radcore.optics.gases.k_distribution import KDistribution
from radcore.optics.gases.rrtmgp import Rrtmgp
from radcore.schema.findings import Finding, about_request
from radcore.schema.plan import Domain

_ROUNDING = 0.02  # of a band's width: an edge as near as this to the band's own is taken to mean it
# 1/cm. Longwave bands that start above it, and shortwave ones below, have about 1 % of the flux.
_BETWEEN_DOMAINS = 2080.0


def band_findings(
    tables: dict[Domain, KDistribution], field: str, edges_um: Floats | None
) -> list[Finding]:
    """Of any cut through a longwave band, and of two cuts through one shortwave band.

    One cut in the shortwave is usual, as between the visible and the near-infrared.
    """
    found = []
    for domain, table in tables.items():
        if edges_um is None or not isinstance(table, Rrtmgp):
            continue
        low, high = table.band_limits.T
        across = (1e4 / edges_um[:, None] - low) / (high - low)
        cuts = (np.abs(across - 0.5) < 0.5 - _ROUNDING).sum(axis=0)
        is_longwave = domain == "longwave"
        is_cut = (cuts > (0 if is_longwave else 1)) & ((low < _BETWEEN_DOMAINS) == is_longwave)
        if is_cut.any():
            band = is_cut.argmax()
            message = (
                f"{field} cuts {is_cut.sum()} of RRTMGP's {domain} bands, such as "
                f"{1e4 / high[band]:.4g} to {1e4 / low[band]:.4g} um. Its flux is divided "
                "as a black body's would be, whatever absorbs in it. "
                "radcore.presets.rrtmgp_band_edges gives the edges that the tables resolve."
            )
            found.append(about_request("unresolved", field, message))
    return found
