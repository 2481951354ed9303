// The story's screens. As in the explorer, every number is looked up, and none is worked out here.
const STEPS = [...story.map((screen) => screen.step), "explore"];
const guesses = new Map();
let place = 0; // among the steps
let stopAt = 0; // on the slider
let dragScale = null;

// Each step is an entry in the browser's history, so its Back button goes back a step.
function turnTo(index) {
  if (index !== place) history.pushState(null, "", `#${STEPS[index]}`);
  showStep(index);
  $(story[place] ? "story-title" : "explorer-title").focus();
}

// "#3" leads to step 3a.
function followAddress() {
  const named = location.hash.slice(1).toLowerCase();
  showStep(Math.max(0, STEPS.findIndex((step) => step === named || step === `${named}a`)));
}

function showStep(index) {
  place = index;
  const screen = story[place];
  $("story").hidden = !screen;
  $("explorer").hidden = Boolean(screen);
  stepButtons.forEach((button, own) => button.setAttribute("aria-current", own === place));
  if (screen) {
    stopAt = screen.start;
    setText("story-title", screen.title);
    setText("story-text", screen.text);
    setText("question", screen.question);
    refill("choices", screen.choices.map((choice, own) => el("button", { onclick: () => guess(own) }, choice)));
    $("back").hidden = place === 0;
    showScreen();
  }
  if (!screen) move(state.stop); // its labels can be placed only once it shows
  scrollTo(0, 0);
}

function guess(choice) {
  guesses.set(place, choice);
  showScreen();
  $("try").focus();
}

function showScreen() {
  const screen = story[place];
  const stop = screen.stops[stopAt];
  const revealed = guesses.has(place);
  $("choices").hidden = revealed;
  $("reveal").hidden = !revealed;
  $("story-text").classList.toggle("soft", revealed);
  $("onward").classList.toggle("main", revealed);
  setText("onward", revealed ? "Next →" : "Skip →");
  setText("answer", revealed ? answerTo(screen, guesses.get(place)) : "");
  setText("try-label", `${screen.slider}: ${stop.label}`);
  setText("says", revealed ? stop.says : "");
  Object.assign($("try"), { max: screen.stops.length - 1, value: stopAt });
  $("try").setAttribute("aria-valuetext", stop.label);
  dragScale = null;
  const { height, parts } = screen.curve ? curvePicture(screen, revealed) : barPicture(screen, stop, revealed);
  $("picture").setAttribute("viewBox", `0 0 480 ${height}`);
  $("picture").setAttribute("aria-label", revealed ? stop.says : screen.title);
  refill("picture", parts);
}

function answerTo(screen, choice) {
  if (choice === screen.right) return `✓ Right. ${screen.answer}`;
  return `Not “${screen.choices[choice]}”. ${screen.answer}`;
}

function curvePicture({ stops, curve }, revealed) {
  const height = 300;
  const kept = [0, ...stops.map((stop) => stop.y)];
  const ranges = [[stops[0].x, stops.at(-1).x], [Math.min(...kept) - 1, Math.max(...kept) + 3]];
  const { parts, x, y, top, bottom } = axes(height, ...ranges, curve.x, curve.y);
  curve.marks.forEach(([at, name], own) => {
    const anchor = own === 0 && curve.marks.length > 1 ? "end" : "middle"; // to keep clear of the next
    parts.push(svg("line", { x1: x(at), x2: x(at), y1: top + 20, y2: bottom, stroke: "#7c8897", "stroke-dasharray": "4 4" }));
    parts.push(svg("text", { x: x(at), y: top + 14, "text-anchor": anchor }, name));
  });
  if (!revealed) {
    parts.push(svg("text", { x: 420, y: 150, class: "riddle" }, "?"));
    return { height, parts };
  }
  dragScale = x;
  function stroke(stop, own) {
    if (own === 0) return `M${x(stop.x)} ${y(stop.y)}`;
    if (curve.steps) return `H${x(stop.x)}V${y(stop.y)}`;
    if (stop.jumps) return `V${y(stop.y)}H${x(stop.x)}`;
    return `L${x(stop.x)} ${y(stop.y)}`;
  }
  const now = stops[stopAt];
  parts.push(svg("path", { d: stops.map(stroke).join(""), fill: "none", stroke: "#0072b2", "stroke-width": 4 }));
  parts.push(svg("circle", { cx: x(now.x), cy: y(now.y), r: 11, fill: "#e69f00", stroke: "#17212e", "stroke-width": 2 }));
  return { height, parts };
}

const FILLS = { plain: "#0072b2", wins: "#0072b2", paid: "#0072b2", loses: "#b6c0cc", displaced: "#e69f00", added: "#e69f00" };
const GIVEAWAYS = ["added", "paid"]; // the kinds of bar that would give the answer away

function barPicture({ stops }, { rows }, revealed) {
  const isDense = rows.length > 6;
  const { left, step, room } = isDense ? { left: 100, step: 33, room: 310 } : { left: 136, step: 52, room: 205 };
  const length = (row) => row.parts.reduce((sum, [size]) => sum + size, 0);
  const scale = room / Math.max(...stops.flatMap((stop) => stop.rows.map(length)));
  const parts = [];
  rows.forEach((row, own) => {
    const top = own * step + 4;
    const y = top + step / 2 + 3;
    const text = revealed ? row.later : row.text;
    if (!row.parts.length) { // a heading
      parts.push(svg("text", { x: 0, y: y + 3, "font-weight": 700 }, row.name));
      parts.push(svg("text", { x: 480, y: y + 3, "text-anchor": "end" }, text));
      return;
    }
    const weight = row.name.startsWith("You") ? 700 : 400;
    parts.push(svg("text", { x: left - 8, y, "text-anchor": "end", "font-weight": weight }, row.name));
    let end = left;
    for (const [size, kind] of row.parts) {
      if (!revealed && GIVEAWAYS.includes(kind)) continue;
      const fill = revealed || isDense ? FILLS[kind] : FILLS.plain;
      parts.push(svg("rect", { x: end, y: top + 4, width: size * scale, height: step - 12, fill, stroke: "#fff" }));
      end += size * scale;
    }
    parts.push(svg("text", { x: end + 8, y }, text));
  });
  const mostRows = Math.max(...stops.map((stop) => stop.rows.length));
  return { height: mostRows * step + 8, parts };
}

function dragPicture(event) {
  if (!event.buttons || !dragScale) return;
  stopAt = nearestToPointer(event, story[place].stops.map((stop) => dragScale(stop.x)));
  showScreen();
}

const stepButtons = document.querySelectorAll("[data-place]");
stepButtons.forEach((button, own) => button.addEventListener("click", () => turnTo(own)));
$("try").oninput = () => {
  stopAt = Number($("try").value);
  showScreen();
};
$("picture").onpointermove = $("picture").onpointerdown = dragPicture;
$("back").onclick = () => turnTo(place - 1);
$("onward").onclick = () => turnTo(place + 1);
addEventListener("hashchange", followAddress);
followAddress();
