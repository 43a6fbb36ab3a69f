// The polar map: the sky as a camera at the surface sees it, with the sun towards the top.

import { byId, html, svg } from "./dom.js";
import { axisOf } from "./results.js";

const [RINGS, SECTORS, RADIUS] = [18, 72, 140];
const WAVELENGTH_UM = 0.55;
// In µm. Each family of gas tables has shortwave bands of its own, which are best not cut.
const ECCKD_EDGES = [0.4, 0.5, 0.6, 0.7];
const RRTMGP_EDGES = [29000, 22650, 16000, 12850].map((wavenumber) => 1e4 / wavenumber);
const FIRST_BAND = 2; // holds 0.55 µm
const GAS_STREAMS = 8; // the default of 16 takes up to four times as long
const LEAST_DEGREE = 5e-4; // below this, the note would round it to 0.0 %
const LONGEST_STROKE = 20;
const range = (length) => Array.from({ length }, (_, i) => i);

// The projection is stereographic, radius = tan(zenith angle / 2), because that keeps angles true.
const ringRadius = (ring) => (ring + 0.5) / RINGS;
const bearing = (sector) => (2 * Math.PI * sector) / SECTORS;
const point = (radius, angle) => [RADIUS * radius * Math.sin(angle), -RADIUS * radius * Math.cos(angle)];

let latest;

/** The sky of a run, {request, result}, from a shortwave solve at the run's temperatures. */
export async function solveSky(run, ask) {
  const { sun } = run.request;
  if (!(sun?.cos_zenith > 0)) return { note: "This column has no sun, so there is no scattered sunlight to show." };
  const request = skyRequest(run);
  const { stokes, converged, warnings = [] } = await ask("v1/solve", request);
  const doubts = warnings.filter((warning) => !run.result.warnings?.includes(warning));
  if (!converged) doubts.unshift("NOT CONVERGED: do not rely on this sky.");
  return { stokes, sun, doubts, streams: request.solver?.streams };
}

/** Radiation from the sky travels down, and at azimuth 0 comes from the sun's side. */
function skyRequest({ request, result }) {
  const { atmosphere, sun, surface, optics } = request;
  const { temperature, level_temperature } = result.temperature ? result : atmosphere;
  const { levels, bottom } = axisOf({ request });
  const hasGases = optics.model === "gases";
  const spectral = hasGases
    ? { band_edges_um: optics.tables?.startsWith("rrtmgp") ? RRTMGP_EDGES : ECCKD_EDGES }
    : { wavelength_um: [WAVELENGTH_UM] };
  return {
    atmosphere: { ...atmosphere, temperature, level_temperature },
    sun, surface, optics,
    solver: hasGases ? { streams: GAS_STREAMS } : undefined,
    outputs: { longwave: false },
    stokes: {
      ...spectral,
      levels: [levels.indexOf(bottom)],
      cos_polar: range(RINGS).map((ring) => -Math.cos(2 * Math.atan(ringRadius(ring)))),
      azimuth: range(SECTORS).map((sector) => (360 * sector) / SECTORS),
    },
  };
}

export function showSky(outcome) {
  latest = outcome instanceof Error ? { note: "The sky could not be solved.", doubts: [outcome.message] } : outcome;
  const [menu, edges] = [byId("sky-band"), latest.stokes?.band_edges_um];
  byId("sky-band-choice").hidden = !edges;
  if (edges) {
    const chosen = menu.value || FIRST_BAND;
    menu.replaceChildren(...range(edges.length + 1).map((value) => html("option", { value }, bandName(edges, value))));
    menu.value = chosen;
  }
  byId("sky-warnings").textContent = (latest.doubts ?? []).join("\n");
  draw();
}

function bandName(edges, band) {
  const [from, to] = [edges[band - 1], edges[band]].map((edge) => edge && Number(edge.toPrecision(3)));
  return `${from && to ? `${from} to ${to}` : from ? `above ${from}` : `below ${to}`} µm`;
}

function draw() {
  const [note, map] = latest.stokes ? describe(latest) : [latest.note];
  byId("sky-note").textContent = note;
  byId("sky").replaceChildren(map ?? "");
}

function describe({ stokes, sun, streams }) {
  const edges = stokes.band_edges_um;
  const band = edges ? Number(byId("sky-band").value) : 0;
  const [where, unit] = edges
    ? [`in the band ${bandName(edges, band)}`, "W/m²/sr"]
    : [`at ${WAVELENGTH_UM} µm`, "W/m²/sr/µm"];
  const cells = range(RINGS).flatMap((ring) => range(SECTORS).map((sector) => {
    const [I, Q, U] = ["I", "Q", "U"].map((name) => stokes[name][band][0][ring][sector]);
    return { ring, sector, I, degree: I > 0 ? Math.hypot(Q, U) / I : 0, angle: Math.atan2(U, Q) / 2 };
  }));
  const radiances = cells.map((cell) => cell.I);
  const [dimmest, brightest] = [Math.min(...radiances), Math.max(...radiances)];
  if (brightest < 1e-12) return [`The sky is dark ${where}: no scattered sunlight reaches the surface.`];
  const strongest = Math.max(...cells.map((cell) => cell.degree));
  const isPolarized = strongest >= LEAST_DEGREE;
  const shade = (I) => Math.log(I / dimmest) / Math.log(brightest / dimmest) || 0;
  const [cx, cy] = point(Math.tan(Math.acos(sun.cos_zenith) / 2), 0);
  const map = svg("svg", { viewBox: "-160 -160 320 320", role: "img", "aria-labelledby": "sky-note" },
    ...cells.map((cell) => patch(cell, shade(cell.I))),
    ...cells.filter((cell) => isPolarized && hasStroke(cell)).map((cell) => stroke(cell, strongest)),
    svg("circle", { cx, cy, r: 7, fill: "#ffc857", stroke: "#5c3d00" }),
    svg("text", { y: -147, "text-anchor": "middle" }, "towards the sun"),
    svg("text", { y: 155, "text-anchor": "middle" }, "away from the sun"));
  const polarization = isPolarized
    ? `Strokes lie along the electric field. Their length is the degree of linear polarization, at most ${(100 * strongest).toFixed(1)} %.`
    : `The light is all but unpolarized: less than ${100 * LEAST_DEGREE} %.`;
  return [
    `Diffuse radiance ${where}${streams ? `, with ${streams} streams` : ""}. The zenith is in the middle, the horizon at the rim, and the dot is the sun.

    Radiance runs from ${dimmest.toPrecision(3)} (dark) to ${brightest.toPrecision(3)} ${unit} (pale), on a logarithmic scale.

    ${polarization}`,
    map,
  ];
}

function patch({ ring, sector }, shade) {
  const corners = [[0, -0.5], [1, -0.5], [1, 0.5], [0, 0.5]].map(([out, along]) =>
    point((ring + out) / RINGS, bearing(sector + along)));
  const colour = `hsl(${222 - 26 * shade} 68% ${20 + 62 * shade}%)`;
  return svg("polygon", { points: corners.join(" "), fill: colour, stroke: colour, "stroke-width": 0.7 });
}

// Every third ring, and fewer towards the zenith, so that strokes do not touch.
const hasStroke = ({ ring, sector }) => ring % 3 === 1 && sector % [18, 9, 6, 3, 3, 3][(ring - 1) / 3] === 0;

function stroke({ ring, sector, degree, angle }, strongest) {
  const [x, y] = point(ringRadius(ring), bearing(sector));
  // `angle` turns from growing polar angle, which for skylight is inward, towards growing azimuth.
  const [dx, dy] = point((LONGEST_STROKE / 2 / RADIUS) * (degree / strongest), bearing(sector) - angle);
  return svg("line", { class: "polarization", x1: x - dx, y1: y - dy, x2: x + dx, y2: y + dy });
}

byId("sky-band").addEventListener("change", draw);
