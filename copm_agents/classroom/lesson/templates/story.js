// The story's screens. As in the explorer, every number is looked up, and none is worked out here.
const guesses = new Map();
let place = 0, stopAt = 0, dragScale = null;

function turnTo(index, focus = true) {
  place = Math.max(0, Math.min(index, story.length));
  const screen = story[place];
  $("story").hidden = !screen;
  $("explorer").hidden = Boolean(screen);
  document.querySelectorAll("[data-place]").forEach((button, own) => button.setAttribute("aria-current", own === place));
  history.replaceState(null, "", `#${screen?.step ?? "explore"}`);
  if (screen) {
    stopAt = screen.start;
    setText("story-title", screen.title);
    setText("story-text", screen.text);
    setText("question", screen.question);
    refill("choices", screen.choices.map((choice, own) => el("button", { onclick: () => guess(own) }, choice)));
    $("back").hidden = !place;
    showScreen();
  }
  if (focus) $(screen ? "story-title" : "explorer-title").focus();
  scrollTo(0, 0);
}

function guess(choice) {
  guesses.set(place, choice);
  showScreen();
  $("try").focus();
}

function showScreen() {
  const screen = story[place], stop = screen.stops[stopAt], revealed = guesses.has(place);
  $("ask").hidden = revealed;
  $("reveal").hidden = !revealed;
  $("story-text").classList.toggle("soft", revealed);
  $("onward").classList.toggle("main", revealed);
  setText("onward", revealed ? "Next →" : "Skip →");
  setText("answer", !revealed ? "" : `${guesses.get(place) === screen.right ? "✓ Right" : "Not quite"}. ${screen.answer}`);
  setText("try-label", `${screen.slider}: ${stop.label}`);
  setText("says", revealed ? stop.says : "");
  Object.assign($("try"), { max: screen.stops.length - 1, value: stopAt });
  $("try").setAttribute("aria-valuetext", stop.label);
  dragScale = null;
  const [height, parts] = screen.curve ? curvePicture(screen, revealed) : barPicture(screen, stop, revealed);
  $("picture").setAttribute("viewBox", `0 0 480 ${height}`);
  $("picture").setAttribute("aria-label", revealed ? stop.says : screen.title);
  refill("picture", parts);
}

function curvePicture({ stops, curve }, revealed) {
  const heights = [0, ...stops.map((stop) => stop.y)], low = Math.min(...heights), high = Math.max(...heights);
  const { parts, x, y, top, bottom } = axes(300, [stops[0].x, stops.at(-1).x], [low - 1, high + 3], curve.x, curve.y);
  curve.marks.forEach(([at, name], own) => parts.push(
    svg("line", { x1: x(at), x2: x(at), y1: top + 20, y2: bottom, stroke: "#7c8897", "stroke-dasharray": "4 4" }),
    svg("text", { x: x(at), y: top + 14, "text-anchor": own || curve.marks.length < 2 ? "middle" : "end" }, name)));
  if (!revealed) return [300, [...parts, svg("text", { x: 420, y: 150, class: "riddle" }, "?")]];
  dragScale = x;
  const line = stops.map((stop, own) => !own ? `M${x(stop.x)} ${y(stop.y)}`
    : curve.steps ? `H${x(stop.x)}V${y(stop.y)}` : stop.jumps ? `V${y(stop.y)}H${x(stop.x)}` : `L${x(stop.x)} ${y(stop.y)}`);
  parts.push(svg("path", { d: line.join(""), fill: "none", stroke: "#0072b2", "stroke-width": 4 }),
    svg("circle", { cx: x(stops[stopAt].x), cy: y(stops[stopAt].y), r: 11, fill: "#e69f00", stroke: "#17212e", "stroke-width": 2 }));
  return [300, parts];
}

function barPicture({ stops }, { rows }, revealed) {
  const fills = { plain: "#0072b2", wins: "#0072b2", paid: "#0072b2", loses: "#b6c0cc", displaced: "#e69f00", added: "#e69f00" };
  const length = (row) => row.parts.reduce((sum, [size]) => sum + size, 0), left = rows.length > 6 ? 100 : 136, step = rows.length > 6 ? 33 : 52;
  const scale = (rows.length > 6 ? 310 : 205) / Math.max(...stops.flatMap((stop) => stop.rows.map(length)));
  const parts = rows.flatMap((row, own) => {
    const top = own * step + 4, y = top + step / 2 + 3, text = revealed ? row.later : row.text;
    if (!row.parts.length) {
      return [svg("text", { x: 0, y: y + 3, "font-weight": 700 }, row.name), svg("text", { x: 480, y: y + 3, "text-anchor": "end" }, text)];
    }
    let end = left;
    const blocks = row.parts.filter(([, kind]) => revealed || !["added", "paid"].includes(kind)).map(([size, kind]) => {
      const fill = revealed || rows.length > 6 ? fills[kind] : fills.plain;
      return svg("rect", { x: (end += size * scale) - size * scale, y: top + 4, width: size * scale, height: step - 12, fill, stroke: "#fff" });
    });
    const bold = /^You/.test(row.name) ? 700 : 400;
    return [svg("text", { x: left - 8, y, "text-anchor": "end", "font-weight": bold }, row.name), ...blocks, svg("text", { x: end + 8, y }, text)];
  });
  return [Math.max(...stops.map((stop) => stop.rows.length)) * step + 8, parts];
}

function dragPicture(event) {
  if (!event.buttons || !dragScale) return;
  const pointer = new DOMPoint(event.clientX, event.clientY).matrixTransform($("picture").getScreenCTM().inverse()).x;
  const gaps = story[place].stops.map((stop) => Math.abs(dragScale(stop.x) - pointer));
  stopAt = gaps.indexOf(Math.min(...gaps));
  showScreen();
}

function followAddress() {
  const named = [...story.map((screen) => screen.step), "explore"].indexOf(location.hash.slice(1));
  turnTo(Math.max(named, 0), false);
}

$("try").oninput = () => {
  stopAt = Number($("try").value);
  showScreen();
};
$("picture").onpointermove = $("picture").onpointerdown = dragPicture;
$("back").onclick = () => turnTo(place - 1);
$("onward").onclick = () => turnTo(place + 1);
document.querySelectorAll("[data-place]").forEach((button, own) => { button.onclick = () => turnTo(own); });
addEventListener("hashchange", followAddress);
followAddress();
