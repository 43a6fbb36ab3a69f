// The request as code to copy. Both forms take the key from RADCORE_API_KEY when they run.

import { serviceUrl } from "./api.js";
import { byId } from "./dom.js";

let latest;

export function offerSnippets(call, request) {
  latest = { call, request };
  byId("copied").textContent = "";
  write();
}

function write() {
  if (!latest || !byId("request").open) return; // long text would slow the sliders
  const { call, request } = latest;
  const url = `${serviceUrl}/v1/${call}`.replaceAll("'", "%27");
  byId("curl").value = `curl --silent --show-error --fail-with-body '${url}' \\
  -H 'Content-Type: application/json' \\
  -H "Authorization: Bearer $RADCORE_API_KEY" \\
  --data-binary @- <<'JSON'
${literal(request)}
JSON
`;
  byId("python").value = `from radcore_client import Client

request = ${literal(request)}

with Client(${JSON.stringify(serviceUrl)}) as remote:  # sends $RADCORE_API_KEY, if it is set
    result = remote.${call}(request)
print(result.flux_net)
`;
}

/** JSON with a profile on each line. These requests hold no true, false or null, so it is Python too. */
function literal(value, indent = "") {
  const isList = Array.isArray(value);
  if (typeof value !== "object" || (isList && typeof value[0] !== "object")) return JSON.stringify(value);
  const inner = `${indent}  `;
  const lines = Object.entries(value).map(([name, part]) =>
    `${inner}${isList ? "" : `"${name}": `}${literal(part, inner)}`);
  const [open, close] = isList ? "[]" : "{}";
  return `${open}\n${lines.join(",\n")}\n${indent}${close}`;
}

async function copy(field) {
  try {
    await navigator.clipboard.writeText(field.value);
    byId("copied").textContent = "Copied.";
  } catch {
    // Browsers give the clipboard only to HTTPS and localhost.
    field.focus();
    field.select();
    byId("copied").textContent = "Selected: press Ctrl+C or ⌘C to copy.";
  }
}

byId("request").addEventListener("toggle", write);
for (const button of document.querySelectorAll("[data-copy]")) {
  button.addEventListener("click", () => copy(byId(button.dataset.copy)));
}
