// Talking to the game's server. Each page defines `show(state)` and `shutOut()`.
let asked = 0, shown = 0, lastState = "";
const OFFLINE = "No connection to the server. Trying again…";

function notify(text, bad = false) {
  setText("notice", text);
  $("notice").classList.toggle("bad", bad);
}

async function request(route, token, body) {
  const response = await fetch(`/api/${route}`, {
    method: body ? "POST" : "GET",
    headers: { "Content-Type": "application/json", ...(token ? { Authorization: `Bearer ${token}` } : {}) },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout?.(8000),
  }).catch(() => { throw new Error(body ? "The server did not answer, so this may not have arrived. Try again." : OFFLINE); });
  if (response.ok) return response;
  const { error } = await response.json().catch(() => ({ error: "The server failed. Try again." }));
  throw Object.assign(new Error(error), { status: response.status });
}

// Sends a request that answers with the state, and shows that unless a later answer has overtaken it.
async function exchange(route, token, body) {
  const number = ++asked;
  try {
    const text = await (await request(route, token, body)).text();
    if (body || $("notice").textContent === OFFLINE) notify("");
    if (number > shown && text !== lastState) show(JSON.parse(lastState = text));
    shown = Math.max(shown, number);
  } catch (error) {
    if (error.status === 401) {
      lastState = "";
      shutOut();
    }
    if (body || error.status !== 429) notify(error.message, true);
  }
}

async function keepUp(route, token) {
  if (token()) await exchange(route, token());
  setTimeout(() => keepUp(route, token), 800);
}
