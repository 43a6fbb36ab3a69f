"""Each type of aerosol and cloud on its own, for the single scattering of radiances.

Fluxes need only the first moments of their mixture. Those do not give its phase function.
"""

import numpy as np

from radcore.base.numerics import TINY, Floats
from radcore.optics.gases.properties import Constituents, aerosol_particles, cloud_particles
from radcore.optics.gases.species import no_species
from radcore.schema.findings import Finding, about_request
from radcore.schema.plan import Plan
from radcore.transport.adding.moments import FIRST, FORWARD_PEAK, ZEROTH
from radcore.transport.problem import HenyeyGreenstein, row_by_point


def particle_types(given: Constituents, rows: int) -> list[HenyeyGreenstein]:
    """`rows` is the number that the tables of `given` are scaled for."""
    species, aerosols, water = given.species, given.aerosols, given.water
    no_aerosols = aerosols._replace(indexing=aerosols.indexing[:0])
    bare = given._replace(species=no_species(np.float64), aerosols=no_aerosols)
    alone = [
        bare._replace(species=species._replace(mixing_ratios=ratios))
        for ratios in _each_alone(species.mixing_ratios)
    ]
    alone += [
        bare._replace(aerosols=aerosols._replace(indexing=own[None])) for own in aerosols.indexing
    ]
    phases = [
        given._replace(water=water._replace(paths=paths), cloud_optics=no_aerosols)
        for paths in _each_alone(water.paths)
    ]
    if len(given.cloud_optics.indexing):
        phases.append(given._replace(water=water._replace(paths=0.0 * water.paths)))
    return [_unscaled(aerosol_particles(each, rows), is_cloud=False) for each in alone] + [
        _unscaled(cloud_particles(each, rows), is_cloud=True) for each in phases
    ]


def _each_alone(amounts: Floats) -> list[Floats]:
    """Copies of (type, column, layer), in each of which only one type is left."""
    return [amounts * is_kept[:, None, None] for is_kept in np.eye(len(amounts))]


def _unscaled(particles: Floats, is_cloud: bool) -> HenyeyGreenstein:
    peak = row_by_point(particles, FORWARD_PEAK)
    scattering = row_by_point(particles, ZEROTH) + peak
    asymmetry = (row_by_point(particles, FIRST) + peak) / np.maximum(scattering, TINY)
    return HenyeyGreenstein(scattering, np.clip(asymmetry, -1.0, 1.0), is_cloud)


def phase_function_findings(plan: Plan) -> list[Finding]:
    field = plan.request.optics.needs_adding()
    if plan.request.stokes is None or field is None:
        return []
    message = (
        "Clouds and aerosols scatter by the Henyey-Greenstein phase function, since their tables "
        "hold no scattering matrix. So they depolarize fully, and the radiances show no rainbow, "
        "halo or glory. For those, give the layers or spectrum optics a scattering_matrix."
    )
    return [about_request("phase_function", field, message)]
