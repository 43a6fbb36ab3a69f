// What the page says of each request of radcore.presets, and how it asks for its equilibrium.

const CONVECTIVE = { surface: "balanced", lapse_rate: 0.0065 };
const CONVECTIVE_NOTE = "In equilibrium the surface balances too, convection keeps 6.5 K/km, and water vapour is fixed.";

export const PRESETS = {
  paper_column: {
    title: "The paper’s column",
    about: "12 km of air with the Gemini spectrum, with polarization, over a surface of fixed temperature. If held, the air keeps the paper’s equilibrium.",
  },
  standard_atmosphere: {
    title: "Standard atmosphere",
    about: `US 1976, with real gases and a clear sky. ${CONVECTIVE_NOTE}`,
    equilibrium: CONVECTIVE,
  },
  cloudy_atmosphere: {
    title: "Cloudy atmosphere",
    about: `US 1976, with low cloud and cirrus. ${CONVECTIVE_NOTE}`,
    equilibrium: CONVECTIVE,
  },
};

export const NO_TABLES = "This column needs the gas and cloud tables. Run `radcore tables fetch` where the service runs, then press Reset.";

export const lacksTables = (request, info) =>
  request.optics.model === "gases" && !info.tables.length;
