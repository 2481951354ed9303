// Talking to the game's server. Each page defines `show(state)` and `shutOut()`.
const POLL_MS = 800;
const PATIENCE_MS = 5000;
const OFFLINE = "No connection to the server. Trying again…";

let requestsSent = 0;
let newestShown = 0;
let shownAsJson = "";
let closesAt = null;

function notify(text, bad = false) {
  setText("notice", text);
  $("notice").classList.toggle("bad", bad);
}

// A GET, or with a body a POST. If it fails, the error has the HTTP `status`, unless no reply came at all.
async function request(route, token, body) {
  const headers = { "Content-Type": "application/json" };
  if (token) headers.Authorization = `Bearer ${token}`;
  const patience = new AbortController();
  setTimeout(() => patience.abort(), PATIENCE_MS);
  let response;
  try {
    const method = body ? "POST" : "GET";
    response = await fetch(`/api/${route}`, { method, headers, body: JSON.stringify(body), signal: patience.signal });
  } catch {
    throw new Error(OFFLINE);
  }
  if (response.ok) return response;
  const refusal = await response.json().catch(() => ({}));
  if (!refusal.error) throw new Error(OFFLINE); // it is not from the game, but from a proxy or a Wi-Fi login page
  throw Object.assign(new Error(refusal.error), { status: response.status });
}

// Whether the game has heard the request and said no. After any other failure, the same request may yet succeed.
function isRefusal(error) {
  return error.status >= 400 && error.status < 500 && error.status !== 429;
}

// Sends a request that answers with the state, and shows that unless a later answer has overtaken it.
async function exchange(route, token, body) {
  const number = ++requestsSent;
  const response = await request(route, token, body);
  const state = await response.json().catch(() => {
    throw new Error(OFFLINE);
  });
  if (number < newestShown) return;
  newestShown = number;
  setTimer(state.round?.seconds_left ?? null);
  delete state.round?.seconds_left; // so that the passing of time is no change of state
  const asJson = JSON.stringify(state);
  if (asJson !== shownAsJson) {
    shownAsJson = asJson;
    show(state);
  }
}

async function refresh(route, token) {
  try {
    await exchange(route, token);
    if ($("notice").textContent === OFFLINE) notify("");
  } catch (error) {
    if (error.status === 401) {
      shownAsJson = "";
      shutOut();
    }
    if (error.status !== 429) notify(isRefusal(error) ? error.message : OFFLINE, true);
  }
}

async function keepDoing(task) {
  try {
    await task();
  } finally {
    setTimeout(() => keepDoing(task), POLL_MS);
  }
}

// It counts from now, since a phone's own date may be wrong.
function setTimer(secondsLeft) {
  closesAt = secondsLeft === null ? null : performance.now() + 1000 * secondsLeft;
  showTimer();
}

function showTimer() {
  if (closesAt === null) return setText("timer", "");
  const left = Math.max(0, Math.ceil((closesAt - performance.now()) / 1000));
  const seconds = String(left % 60).padStart(2, "0");
  setText("timer", `${Math.floor(left / 60)}:${seconds} left`);
  $("timer").classList.toggle("bad", left <= 10);
}
setInterval(showTimer, 250);
