// Talks to the service. Paths are relative, so the page works under a proxy's prefix.

export const serviceUrl = new URL(".", location.origin + location.pathname).href.slice(0, -1);

/** GETs `path`, or POSTs `body` to it. Throws an Error whose message is for the user. */
export async function ask(path, key, body) {
  if (/[^ -~]/.test(key)) throw new Error("This page can only send an API key of plain ASCII.");
  const headers = { "Content-Type": "application/json" };
  if (key) headers.Authorization = `Bearer ${key}`;
  const options = { headers, method: body ? "POST" : "GET", body: JSON.stringify(body) };
  const response = await fetch(`${serviceUrl}/${path}`, options).catch(() => {
    throw new Error(`The service at ${serviceUrl} does not respond.`);
  });
  if (response.ok) return response.json();
  // A proxy's error page is not JSON.
  const detail = (await response.json().catch(() => null))?.detail;
  const messages = Array.isArray(detail) ? detail.map((fault) => fault.msg) : [response.statusText];
  const hint = response.status === 401 ? ["Enter it under “API key”."] : [];
  throw new Error(`Error ${response.status}: ${[...messages, ...hint].join("\n")}`);
}

/** A function that runs `work`, one at a time, and shows only the outcome of the latest call: a value or an Error. */
export function latestOnly(work, show, setBusy) {
  let [calls, isBusy] = [0, false];
  return async () => {
    calls += 1;
    if (isBusy) return;
    setBusy((isBusy = true));
    let asked, outcome;
    do {
      asked = calls;
      outcome = await work().catch((error) => error);
    } while (asked !== calls);
    show(outcome);
    setBusy((isBusy = false));
  };
}
