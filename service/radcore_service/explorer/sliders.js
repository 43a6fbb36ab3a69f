// The sliders: where each one lies in a request, and when it applies.

import { byId, html } from "./dom.js";
import { cloudFraction, setAerosol, setClouds } from "./particles.js";

const DEGREE = Math.PI / 180;
const tidy = (value) => Number(value.toPrecision(12));
const hasSpectrum = ({ optics }) => optics.model === "spectrum";
const hasGases = ({ optics }) => optics.model === "gases";

// `fits` says which columns have a slider. One with `needs` is hidden while all those sliders are at 0.
// Those without `write` act together, in `applySliders`.
const SLIDERS = [
  {
    id: "zenith", label: "Solar zenith angle", unit: "°", min: 0, max: 89, step: 1,
    fits: ({ sun }) => Boolean(sun),
    read: ({ sun }) => Math.acos(sun.cos_zenith) / DEGREE,
    write: ({ sun }, value) => (sun.cos_zenith = tidy(Math.cos(value * DEGREE))),
  },
  {
    id: "albedo", label: "Surface albedo", min: 0, max: 1, step: 0.01,
    read: ({ surface }) => surface.albedo,
    write: ({ surface }, value) => (surface.albedo = value),
  },
  {
    id: "scattering", label: "Single-scattering albedo aₛ", min: 0, max: 0.95, step: 0.01,
    fits: hasSpectrum,
    read: leastScattering,
    write: shiftScattering,
  },
  {
    id: "rayleigh", label: "Rayleigh fraction β", min: 0, max: 1, step: 0.01,
    fits: hasSpectrum,
    read: ({ optics }) => optics.rayleigh_fraction,
    write: ({ optics }, value) => (optics.rayleigh_fraction = value),
  },
  {
    id: "band", label: "14–18 µm extinction", unit: " ×", min: 0.5, max: 3, step: 0.05,
    fits: hasSpectrum,
    read: () => 1,
    write: ({ optics }, factor) => (optics.band_scaling = [{ wavelength_um: [14, 18], factor }]),
  },
  {
    id: "co2", label: "CO₂", unit: " ppm", min: 180, max: 1660, step: 5,
    fits: hasGases,
    read: ({ optics }) => optics.mole_fractions.co2 * 1e6,
    write: ({ optics }, value) => (optics.mole_fractions.co2 = value / 1e6),
  },
  {
    id: "low", label: "Low cloud fraction", min: 0, max: 1, step: 0.05,
    fits: hasGases,
    read: (request) => cloudFraction(request, "liquid_path"),
  },
  {
    id: "cirrus", label: "Cirrus fraction", min: 0, max: 1, step: 0.05,
    fits: hasGases,
    read: (request) => cloudFraction(request, "ice_path"),
  },
  {
    id: "water", label: "In-cloud water", unit: " ×", min: 0.05, max: 3, step: 0.05,
    fits: hasGases, needs: ["low", "cirrus"],
    read: () => 1,
  },
  {
    id: "aerosol", label: "Aerosol optical depth", min: 0, max: 2, step: 0.02,
    fits: hasGases,
    read: () => 0,
  },
  {
    id: "aerosol-albedo", label: "Aerosol single-scattering albedo", min: 0.7, max: 1, step: 0.01,
    fits: hasGases, needs: ["aerosol"],
    read: () => 0.95,
  },
];

function leastScattering({ optics }) {
  return Math.min(...optics.spectral_scattering_albedo.map((layer) => Math.min(...layer)));
}

/** Keeps the paper's extra scattering above 8 km on top of the new value, as far as 1. */
function shiftScattering({ optics }, value) {
  const least = leastScattering({ optics });
  optics.spectral_scattering_albedo = optics.spectral_scattering_albedo.map((layer) =>
    layer.map((albedo) => Math.min(1, tidy(albedo - least + value))));
}

const applies = ({ id, needs }) => byId(id) && (needs?.some((other) => byId(other).valueAsNumber > 0) ?? true);
const active = () => SLIDERS.filter(applies);
const reading = ({ id, unit = "" }) => byId(id).value + unit;

/** Builds the sliders that fit `request`, at its values. */
export function showSliders(request) {
  const fitting = SLIDERS.filter(({ fits }) => fits?.(request) ?? true);
  byId("sliders").replaceChildren(...fitting.map((slider) => row(slider, request)));
  hideIdle();
}

function hideIdle() {
  for (const slider of SLIDERS.filter(({ id }) => byId(id))) byId(slider.id).parentElement.hidden = !applies(slider);
}

function row({ id, label, unit = "", min, max, step, read }, request) {
  const input = html("input", { id, type: "range", min, max, step });
  const output = html("output", { for: id, "aria-hidden": true });
  input.value = tidy(read(request));
  input.oninput = () => input.setAttribute("aria-valuetext", (output.value = input.value + unit));
  input.oninput();
  return html("div", {}, html("div", { class: "row" }, html("label", { for: id }, label), output), input);
}

/** `modelClouds` gives the heights, water contents and radii of any cloud. */
export function applySliders(request, modelClouds) {
  const values = Object.fromEntries(active().map(({ id }) => [id, byId(id).valueAsNumber]));
  for (const { id, write } of active()) write?.(request, values[id]);
  if (!hasGases(request)) return;
  setClouds(request, modelClouds, values);
  setAerosol(request, values.aerosol, values["aerosol-albedo"]);
}

export const describeSliders = () =>
  active().map((slider) => `${slider.label} ${reading(slider)}`).join(", ");

byId("sliders").addEventListener("input", hideIdle);
