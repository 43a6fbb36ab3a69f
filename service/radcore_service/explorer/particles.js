// Puts cloud and aerosol into a request with real gases.

const AEROSOL = { asymmetry: 0.7, angstrom_exponent: 1.3 }; // typical of continental haze
const AEROSOL_POWER = 4; // the optical depth above a level goes as p^4: a scale height of 2 km
const tidy = (value) => Number(value.toPrecision(12));

/** The largest cloud fraction among the layers that hold `path`. */
export const cloudFraction = ({ optics: { clouds } }, path) =>
  clouds ? Math.max(0, ...clouds.fraction.filter((_, layer) => clouds[path][layer] > 0)) : 0;

/** The two decks of `model`, which is on the same levels, with other fractions and in-cloud water. */
export function setClouds({ optics }, model, { low, cirrus, water = 1 }) {
  delete optics.clouds;
  if (!low && !cirrus) return;
  const fraction = model.fraction.map((_, layer) =>
    model.liquid_path[layer] > 0 ? low : model.ice_path[layer] > 0 ? cirrus : 0);
  // A path is a mean over the grid box, so it grows with the fraction.
  const scaled = (paths) => paths.map((path, layer) =>
    path && tidy((path * water * fraction[layer]) / model.fraction[layer]));
  optics.clouds = { ...model, fraction, liquid_path: scaled(model.liquid_path), ice_path: scaled(model.ice_path) };
}

export function setAerosol({ atmosphere: { pressure }, optics }, depth, scatteringAlbedo) {
  if (!depth) return;
  const above = pressure.map((level) => (level / Math.max(...pressure)) ** AEROSOL_POWER);
  const optical_depth = above.slice(1).map((share, layer) => tidy(depth * Math.abs(share - above[layer])));
  optics.aerosols = [{ optical_depth, scattering_albedo: scatteringAlbedo, ...AEROSOL }];
}
