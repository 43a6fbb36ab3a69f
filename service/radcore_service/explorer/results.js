// Shows a run, {request, result}, against the baseline: headline figures and profiles.

import { profileChart } from "./chart.js";
import { byId, html } from "./dom.js";

const SECONDS_PER_DAY = 86400;
// A column with no sun has no shortwave fields.
const orZeros = (values, like) => values ?? like.map(() => 0);
const perDay = (field) => ({ result }) =>
  orZeros(result[field], result.heating_rate).map((rate) => rate * SECONDS_PER_DAY);
const flux = (field) => ({ result }) => orZeros(result[field], result.flux_net);
const temperature = ({ request, result }) => result.level_temperature ?? request.atmosphere.level_temperature;

const CHARTS = {
  temperature: [["Air", "cool", temperature]],
  heating: [
    ["Shortwave", "sun", perDay("heating_rate_sw")],
    ["Longwave", "thermal", perDay("heating_rate_lw")],
    ["Total", "total", perDay("heating_rate")],
  ],
  fluxes: [
    ["Shortwave down", "sun", flux("flux_down_sw")],
    ["Shortwave up", "cool", flux("flux_up_sw")],
    ["Longwave up", "thermal", flux("flux_up_lw")],
    ["Longwave down", "total", flux("flux_down_lw")],
  ],
};

const FIGURES = [
  ["Air at the surface", "K", temperature, "bottom"],
  ["Reflected shortwave", "W/m²", flux("flux_up_sw"), "top"],
  ["Outgoing longwave", "W/m²", flux("flux_up_lw"), "top"],
  ["Net down at the top", "W/m²", flux("flux_net"), "top"],
];

/** The vertical axis, with the height on it of each level. */
export function axisOf({ request: { atmosphere } }) {
  const levels = atmosphere.altitude?.map((metres) => metres / 1000)
    ?? atmosphere.pressure.map((pascals) => -Math.log10(pascals / 100));
  const [bottom, top] = [Math.min(...levels), Math.max(...levels)];
  const [label, ticks] = atmosphere.altitude
    ? ["Altitude, km", [0, 2, 4, 6, 8, 10, 12].map((km) => [km, km])]
    : ["Pressure, hPa", [1000, 100, 10, 1, 0.1].map((hPa) => [-Math.log10(hPa), hPa])];
  return { label, levels, bottom, top, ticks: ticks.filter(([height]) => height <= top) };
}

export function showResults(run, baseline) {
  byId("figures").replaceChildren(...FIGURES.map((entry) => figure(entry, run, baseline)));
  for (const [id, series] of Object.entries(CHARTS)) {
    const all = [...curves(series, baseline, true), ...curves(series, run, false)];
    byId(id).replaceChildren(...profileChart(id, axisOf(run), all));
  }
}

function curves(series, run, pinned) {
  const { levels } = axisOf(run);
  const layers = levels.slice(1).map((height, i) => (height + levels[i]) / 2);
  return series.map(([label, colour, read]) => {
    const values = read(run);
    return { label, colour, values, pinned, heights: values.length === levels.length ? levels : layers };
  });
}

function figure([label, unit, read, end], run, baseline) {
  const [now, before] = [run, baseline].map((each) => {
    const axis = axisOf(each);
    return read(each)[axis.levels.indexOf(axis[end])];
  });
  return html("div", { class: "card" },
    html("dt", {}, label),
    html("dd", { class: "value" }, `${format(now, "negative")} ${unit}`),
    html("dd", { class: "note" }, `${format(now - before, "exceptZero")} from baseline`));
}

const format = (value, signDisplay) => value.toLocaleString("en", {
  minimumFractionDigits: 2, maximumFractionDigits: 2, useGrouping: false, signDisplay,
});
