// Talking to the game's server. Each page defines `show(state)` and `shutOut()`.
let asked = 0, shown = 0, lastState = "", closesAt = null;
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
    const state = await (await request(route, token, body)).json();
    if (body || $("notice").textContent === OFFLINE) notify("");
    if (number < shown) return;
    shown = number;
    const left = state.round?.seconds_left ?? null;
    closesAt = left === null ? null : performance.now() + 1000 * left; // a phone's own date may be wrong
    delete state.round?.seconds_left;
    showTimer();
    if (lastState !== (lastState = JSON.stringify(state))) show(state);
  } catch (error) {
    if (error.status === 401) {
      lastState = "";
      shutOut();
    }
    if (body || error.status !== 429) notify(error.message, true);
  }
}

function showTimer() {
  const left = Math.max(0, Math.ceil((closesAt - performance.now()) / 1000));
  setText("timer", closesAt === null ? "" : `${Math.floor(left / 60)}:${String(left % 60).padStart(2, "0")} left`);
  $("timer").classList.toggle("bad", left <= 10);
}
setInterval(showTimer, 250);

async function keepUp(route, token) {
  if (token()) await exchange(route, token());
  setTimeout(() => keepUp(route, token), 800);
}
