// Draws profiles against height.

import { html, svg } from "./dom.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [44, 288, 8, 292];

/** `curves` are {label, colour, values, heights, pinned}; `axis` is {label, bottom, top, ticks}. */
export function profileChart(title, axis, curves) {
  const ticks = roundTicks(curves.flatMap((curve) => curve.values));
  const x = scale(ticks[0], ticks.at(-1), LEFT, RIGHT);
  const y = scale(axis.bottom, axis.top, BOTTOM, TOP);
  const current = curves.filter((curve) => !curve.pinned);
  const summary = current.map(({ label, values }) =>
    `${label} from ${Math.min(...values).toFixed(1)} to ${Math.max(...values).toFixed(1)}`);
  const picture = svg("svg", { viewBox: "0 0 304 316", role: "img", "aria-label": `${title}: ${summary.join("; ")}` },
    ...ticks.flatMap((tick) => [
      svg("line", { class: "grid", x1: x(tick), x2: x(tick), y1: TOP, y2: BOTTOM }),
      svg("text", { x: x(tick), y: BOTTOM + 16, "text-anchor": "middle" }, tick),
    ]),
    ...axis.ticks.flatMap(([height, label]) => [
      svg("line", { class: "grid", x1: LEFT, x2: RIGHT, y1: y(height), y2: y(height) }),
      svg("text", { x: LEFT - 5, y: y(height) + 4, "text-anchor": "end" }, label),
    ]),
    svg("text", { transform: `translate(10 ${(TOP + BOTTOM) / 2}) rotate(-90)`, "text-anchor": "middle" }, axis.label),
    ...curves.map(({ colour, values, heights, pinned }) => svg("polyline", {
      class: `curve ${colour} ${pinned ? "pinned" : "current"}`,
      points: values.map((value, i) => `${x(value)},${y(heights[i])}`).join(" "),
    })));
  const legend = current.map(({ label, colour }) => html("span", { class: colour }, label));
  return [picture, html("div", { class: "legend" }, ...legend)];
}

const scale = (from, to, start, end) => (value) => start + ((value - from) / (to - from)) * (end - start);

/** Round numbers that enclose `values`. */
function roundTicks(values) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const rough = Math.max(most - least, 0.01) / 5;
  const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(rough))).find((n) => n >= rough);
  const first = Math.floor(least / step);
  const length = Math.max(2, Math.ceil(most / step) - first + 1);
  return Array.from({ length }, (_, i) => Number(((first + i) * step).toPrecision(10)));
}
