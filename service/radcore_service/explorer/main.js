// Joins the controls to the service and the drawings.

import { ask, latestOnly } from "./api.js";
import { byId, html } from "./dom.js";
import { NO_TABLES, PRESETS, lacksTables } from "./presets.js";
import { axisOf, showResults } from "./results.js";
import { showSky, solveSky } from "./sky.js";
import { applySliders, describeSliders, showSliders } from "./sliders.js";
import { offerSnippets } from "./snippets.js";

const heldTemperatures = {}; // by preset, for one that has none of its own
let requests, info, shown, baseline;

const askWithKey = (path, body) => ask(path, byId("key").value.trim(), body);

const update = latestOnly(solve, show, (isBusy) => {
  byId("results").setAttribute("aria-busy", isBusy);
  if (isBusy) byId("status").textContent = "Solving…";
});

// Radiances cost far more than fluxes, so the profiles never wait for them.
const updateSky = latestOnly(() => solveSky(shown, askWithKey), showSky, (isBusy) =>
  byId("sky-card").setAttribute("aria-busy", isBusy));

async function solve() {
  if (!requests) {
    requests = await ask("explorer/presets.json", "");
    showPreset();
  }
  if (!info) {
    info = await askWithKey("v1/info");
    showInfo();
  }
  const [name, call] = [byId("preset").value, byId("call").value];
  const request = structuredClone(requests[name]);
  applySliders(request, requests.cloudy_atmosphere.optics.clouds);
  const tables = request.optics.model === "gases" ? byId("tables").value : "";
  if (tables) request.optics.tables = tables;
  byId("tables-choice").hidden = !tables;
  const description = `${PRESETS[name].title}${tables && ` with ${tables}`}, ${call === "solve" ? "held" : "in equilibrium"}; ${describeSliders()}`;
  if (call === "equilibrium" && PRESETS[name].equilibrium) request.equilibrium = PRESETS[name].equilibrium;
  if (call === "solve" && !request.atmosphere.temperature) Object.assign(request.atmosphere, await held(name));
  offerSnippets(call, request);
  if (lacksTables(request, info)) {
    info = undefined; // they may have been fetched by the next try
    throw new Error(NO_TABLES);
  }
  return { request, description, result: await askWithKey(`v1/${call}`, request) };
}

async function held(name) {
  heldTemperatures[name] ??= await askWithKey("v1/equilibrium", requests[name]);
  const { temperature, level_temperature } = heldTemperatures[name];
  return { temperature, level_temperature };
}

function show(outcome) {
  const failed = outcome instanceof Error;
  byId("error").textContent = failed ? outcome.message : "";
  byId("warnings").textContent = failed ? "" : (outcome.result.warnings ?? []).join("\n");
  // Old curves beside new settings would mislead.
  byId("results").hidden = byId("pin").disabled = failed;
  if (failed) return;
  shown = outcome;
  if (!baseline || axisOf(baseline).label !== axisOf(shown).label) baseline = shown;
  byId("status").textContent = shown.result.converged ? "Converged." : "NOT CONVERGED: do not rely on these numbers.";
  updateSky();
  compare();
}

function compare() {
  const doubt = baseline.result.converged ? "" : ", NOT CONVERGED";
  byId("baseline").textContent = `Baseline (dashed${doubt}): ${baseline.description}.`;
  showResults(shown, baseline);
}

function showInfo() {
  byId("version").textContent = info.version;
  byId("tables").replaceChildren(...info.tables.map((name) => html("option", { value: name }, name)));
  for (const option of byId("preset").options) {
    const lack = lacksTables(requests[option.value], info) ? " (needs tables)" : "";
    option.textContent = PRESETS[option.value].title + lack;
  }
}

function showPreset() {
  byId("about").textContent = PRESETS[byId("preset").value].about;
  if (requests) showSliders(requests[byId("preset").value]);
}

function reset() {
  showPreset();
  update();
}

byId("preset").append(...Object.entries(PRESETS).map(([value, { title }]) => html("option", { value }, title)));
byId("preset").addEventListener("change", reset);
byId("reset").addEventListener("click", reset);
byId("sliders").addEventListener("input", update);
byId("call").addEventListener("change", update);
byId("tables").addEventListener("change", update);
byId("key").addEventListener("change", update);
byId("pin").addEventListener("click", () => {
  baseline = shown;
  compare();
});
update();
