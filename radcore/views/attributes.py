"""The CF attributes of a result's fields, by their dotted names."""

_CF_BY_DOMAIN = {
    name: standard_name
    for suffix, domain in (("sw", "shortwave"), ("lw", "longwave"))
    for name, standard_name in (
        (f"flux_up_{suffix}", f"upwelling_{domain}_flux_in_air"),
        (f"flux_down_{suffix}", f"downwelling_{domain}_flux_in_air"),
        (f"heating_rate_{suffix}", f"tendency_of_air_temperature_due_to_{domain}_heating"),
    )
}
_CF_NAMES = {
    **_CF_BY_DOMAIN,
    **{f"clear_sky.{name}": f"{cf}_assuming_clear_sky" for name, cf in _CF_BY_DOMAIN.items()},
    "flux_direct_sw": "direct_downwelling_shortwave_flux_in_air",
    "heating_rate": "tendency_of_air_temperature_due_to_radiative_heating",
    "top_of_atmosphere.flux_up_lw": "toa_outgoing_longwave_flux",
    "top_of_atmosphere.flux_up_sw": "toa_outgoing_shortwave_flux",
    "top_of_atmosphere.flux_down_sw": "toa_incoming_shortwave_flux",
    "top_of_atmosphere.clear_sky_flux_up_lw": "toa_outgoing_longwave_flux_assuming_clear_sky",
    "top_of_atmosphere.clear_sky_flux_up_sw": "toa_outgoing_shortwave_flux_assuming_clear_sky",
    "cloud_cover": "cloud_area_fraction",
    "temperature": "air_temperature",
    "level_temperature": "air_temperature",
    "surface_temperature": "surface_temperature",
}
_FLUXES = {
    "flux_up_sw": "upwelling shortwave flux",
    "flux_down_sw": "downwelling shortwave flux, direct plus diffuse",
    "flux_direct_sw": "direct shortwave flux",
    "flux_unscattered_sw": "unscattered shortwave flux",
    "flux_up_lw": "upwelling longwave flux",
    "flux_down_lw": "downwelling longwave flux",
    "flux_net": "net radiative flux, positive downward",
    "heating_rate": "radiative heating rate",
    "heating_rate_sw": "shortwave heating rate",
    "heating_rate_lw": "longwave heating rate",
    "surface_jacobian": "derivative of upwelling longwave flux by surface temperature",
}
_LONG_NAMES = {
    **_FLUXES,
    **{f"clear_sky.{name}": f"clear-sky {words}" for name, words in _FLUXES.items()},
    **{f"bands.{name}": f"each band's {words}" for name, words in _FLUXES.items()},
    "bands.edges_um": "wavelength between two bands",
    "bands.levels": "index of the level",
    "top_of_atmosphere.flux_up_lw": "outgoing longwave radiation",
    "top_of_atmosphere.flux_up_sw": "reflected shortwave flux at the top of the atmosphere",
    "top_of_atmosphere.flux_down_sw": "incoming shortwave flux at the top of the atmosphere",
    "top_of_atmosphere.clear_sky_flux_up_lw": "clear-sky outgoing longwave radiation",
    "top_of_atmosphere.clear_sky_flux_up_sw": (
        "clear-sky reflected shortwave flux at the top of the atmosphere"
    ),
    "top_of_atmosphere.surface_jacobian": (
        "derivative of outgoing longwave radiation by surface temperature"
    ),
    "stokes.I": "diffuse radiance, Stokes parameter I",
    "stokes.Q": "Stokes parameter Q, positive for polarization in the vertical plane",
    "stokes.U": "Stokes parameter U",
    "stokes.V": "Stokes parameter V",
    "stokes.I_mean": "azimuthal mean of Stokes parameter I",
    "stokes.Q_mean": "azimuthal mean of Stokes parameter Q",
    "stokes.psi1": "amplitude of the first Fourier mode of radiance in azimuth",
    "stokes.psi2": "amplitude of the second Fourier mode of radiance in azimuth",
    "stokes.direct": "irradiance normal to the unscattered beam",
    "stokes.wavelength_um": "wavelength",
    "stokes.band_edges_um": "wavelength between two bands of radiance",
    "stokes.levels": "index of the level",
    "stokes.cos_polar": "cosine of the polar angle of the direction of travel, positive upward",
    "stokes.azimuth": "azimuth of the direction of travel",
    "degree_of_polarization": "degree of polarization",
    "angle_of_polarization": "angle of linear polarization from the vertical plane",
    "wavelength_from": "shortest wavelength of the band",
    "wavelength_to": "longest wavelength of the band",
    "temperature": "equilibrium temperature of the layer",
    "level_temperature": "equilibrium temperature at the level",
    "surface_temperature": "surface temperature",
    "h2o": "mole fraction of water vapour",
    "convective_flux": "convective heat flux, positive upward",
    "convective_top_level": "index of the level at the top of the lowest convecting region",
    "convective_top_pressure": "pressure at the top of the lowest convecting region",
    "cloud_cover": "total cloud cover",
    "heating_jacobian": "derivative of heating rate by the temperature of the warmed layer",
    "heating_surface_jacobian": "derivative of heating rate by surface temperature",
    "converged": "whether the column met its tolerance",
    "iterations": "number of iterations",
    "residual": "estimated error of the iteration",
}


def attributes_of(name: str, unit: str) -> dict[str, str]:
    attributes = {"units": unit, "long_name": _LONG_NAMES.get(name, name)}
    if name in _CF_NAMES:
        attributes["standard_name"] = _CF_NAMES[name]
    if "K" in unit.split("/"):  # tells a conversion to Celsius whether to subtract 273.15
        kind = "on_scale" if name.endswith("temperature") else "difference"
        attributes["units_metadata"] = f"temperature: {kind}"
    return attributes
