// The projector: the plan, the class, and the teacher's buttons.
const SETTLE_MS = 700; // a second press within this time is a slip of the finger
const STEP_BUTTONS = ["next", "back", "advance"];
const tabMemory = memory("sessionStorage");

let key;
let at; // the point of the game that is shown
let isOpen = false;
let rememberedTimer;
let isStepping = false;

// The key leaves the address bar at once, since this page is on the projector.
function takeKey() {
  if (location.hash) tabMemory.set("copm-teacher", location.hash.slice(1));
  history.replaceState(history.state, "", location.pathname);
  key = tabMemory.get("copm-teacher") ?? "none";
}

function shutOut() {
  $("class").hidden = true;
}

function show(state) {
  const { round, guide, students, timer_s } = state;
  if ($("class").hidden) notify("");
  if (guide.at !== at) notify(""); // an error of an earlier step is not about this one
  isOpen = Boolean(round?.open);
  at = guide.at;
  $("class").hidden = false;
  $("class").dataset.phase = guide.phase;
  $("choice").hidden = isOpen;
  setText("advance", isOpen ? "Close the round" : "Open a round");
  if (timer_s !== rememberedTimer) {
    rememberedTimer = timer_s;
    $("seconds").value = timer_s ?? "";
  }
  showGuide(guide, round);
  showClass(students);
  $("results").hidden = !state.shown || !["debrief", "end"].includes(guide.phase);
  if (state.shown) showResults(state);
}

function showGuide(guide, round) {
  const where = [];
  if (guide.progress) where.push(`Part ${guide.progress}`);
  if (guide.phase === "playing") where.push(`Round ${round.number} (${round.mechanism}) is open`);
  if (guide.phase === "debrief") where.push(`Round ${round.number} (${round.mechanism}) is closed`);
  setText("round-title", where.join(" · "));
  setText("guide-title", guide.title);
  setText("findings", guide.findings?.join(" ") ?? "");
  setText("rule", guide.text);
  setText("example", guide.example);
  setText("say", guide.say ? `Say: “${guide.say}”` : "");
  setText("next", guide.next ?? "");
  $("next").hidden = !guide.next;
  $("back").hidden = !guide.back;
}

function showClass(students) {
  const answered = students.filter((student) => student.answered).length;
  setText("count", isOpen ? `${answered} of ${students.length} answered` : `${students.length} joined`);
  refill("roster", students.map(rosterEntry));
}

function rosterEntry({ id, nickname, answered }) {
  function remove() {
    if (confirm(`Remove ${nickname} from the class?`)) command("remove", { student: id });
  }
  const button = el("button", { id: `remove-${id}`, class: "small", "aria-label": `Remove ${nickname}` }, "×");
  button.onclick = remove;
  return el("li", {}, isOpen && answered ? "✓ " : "", el("bdi", {}, nickname), " ", button);
}

async function command(route, body) {
  try {
    await exchange(route, key, body);
    notify("");
  } catch (error) {
    notify(error.status ? error.message : "The server did not answer, so this may not have been done. Try again.", true);
  }
}

// Moves the game on. The buttons then rest, so that two quick presses do not open a round and close it.
async function step(route, body) {
  if (isStepping) return;
  setStepping(true);
  await command(route, body);
  setTimeout(() => setStepping(false), SETTLE_MS);
}

function setStepping(value) {
  isStepping = value;
  for (const id of STEP_BUTTONS) $(id).setAttribute("aria-disabled", value);
}

const seconds = () => Number($("seconds").value) || null;

$("next").onclick = () => step("next", { at, seconds: seconds() });
$("back").onclick = () => step("back", {});
$("advance").onclick = () => {
  if (isOpen) step("close", {});
  else step("open", { mechanism: $("mechanism").value, seconds: seconds() });
};
for (const id of STEP_BUTTONS) {
  $(id).onkeydown = (event) => {
    if (event.repeat && event.key === "Enter") event.preventDefault(); // a key that is held down is one press
  };
}
$("seconds").onchange = async () => {
  await command("timer", { seconds: seconds(), remember: true });
  $("seconds").value = rememberedTimer ?? ""; // what the game really has, also if it could not be reached
};
$("export").onclick = async () => {
  try {
    const response = await request("export", key);
    el("a", { href: URL.createObjectURL(await response.blob()), download: "classroom.csv" }).click();
  } catch (error) {
    notify(error.message, true);
  }
};

addEventListener("hashchange", takeKey);
takeKey();
keepDoing(() => refresh("teacher", key));
