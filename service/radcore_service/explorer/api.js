// Talks to the service. Paths are relative, so the page works under a proxy's prefix.

export const serviceUrl = new URL(".", location.origin + location.pathname).href.slice(0, -1);

/** GETs `path`, or POSTs `body` to it. Throws an Error whose message is for the user. */
export async function ask(path, key, body) {
  if (/[^ -~]/.test(key)) throw new Error("This page can only send an API key of plain ASCII.");
  const headers = { "Content-Type": "application/json" };
  if (key) headers.Authorization = `Bearer ${key}`;
  const options = { headers, method: body ? "POST" : "GET", body: JSON.stringify(body) };
  const answer = await fetch(`${serviceUrl}/${path}`, options).catch(() => {
    throw new Error(`The service at ${serviceUrl} does not answer.`);
  });
  if (answer.ok) return answer.json();
  // A proxy's error page is not JSON.
  const detail = (await answer.json().catch(() => null))?.detail;
  const said = Array.isArray(detail) ? detail.map((fault) => fault.msg) : [answer.statusText];
  const hint = answer.status === 401 ? ["Enter it under “API key”."] : [];
  throw new Error(`Error ${answer.status}: ${[...said, ...hint].join("\n")}`);
}
