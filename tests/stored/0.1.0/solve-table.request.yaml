atmosphere:
  altitude: [0, 3000, 9000]
  density: [1.05, 0.65]
  level_temperature: [285, 268, 230]
sun: {cos_zenith: 0.6, temperature: 5800}
surface:
  temperature: 288
  albedo: {edges_um: [0.7], values: [0.1, 0.3]}
optics:
  model: spectrum
  spectrum:
    wavelength_um: [0.5, 2, 15]
    mass_extinction: [2e-5, 5e-5, 3e-4]
  spectral_scattering_albedo: [[0.9, 0.3, 0], [1, 0.4, 0]]
