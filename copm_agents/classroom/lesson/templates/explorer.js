// The explorer. Every latency, price and utility is looked up in `lesson`; the arithmetic here only places things.
const TIES = "In the paper's mechanisms, a tie goes to the faster pair, and then to the one listed first.";
const state = { arrival: 0, stop: 0, pair: null };
const mechanism = () => lesson.mechanisms[$("mechanism").selectedIndex];
const arrival = () => mechanism().arrivals[state.arrival];
let curveScale;

function go(index) {
  state.arrival = Math.max(0, Math.min(index, mechanism().arrivals.length - 1));
  move(arrival().truth);
}

// Moves the slider to this stop. `pair` is the one whose bill is shown, if that is not the chosen one.
function move(stop, pair = null) {
  Object.assign(state, { stop, pair });
  const now = arrival();
  const outcome = now.outcomes[now.stops[stop].outcome];
  const picked = now.menu.find((row) => row.pair === (pair ?? outcome.pairs[0]));
  showControls(now);
  showOutcome(now, outcome);
  showMenu(now, outcome, picked);
  showBill(now, picked, outcome);
  showFinishing(picked);
  showMap(now, picked);
  showCurve(now);
}

function showControls(now) {
  const count = mechanism().arrivals.length;
  setText("position", `Arrival ${state.arrival + 1} of ${count}`);
  setText("rule", mechanism().rule);
  setText("task", now.task);
  $("previous").setAttribute("aria-disabled", state.arrival === 0);
  $("next").setAttribute("aria-disabled", state.arrival === count - 1);
  $("to-best").setAttribute("aria-disabled", now.best === null);
  if (now.best !== null) setText("to-best", "★ The best lie");
  else setText("to-best", now.exact ? "No lie pays here" : "No lie was found to pay");
}

function showOutcome(now, outcome) {
  const { text } = now.stops[state.stop];
  const isTruth = state.stop === now.truth;
  Object.assign($("report"), { max: now.stops.length - 1, value: state.stop });
  $("report").setAttribute("aria-valuetext", text);
  setText("report-text", isTruth ? `${text} (the truth)` : text);
  setText("where", outcome.where);
  setText("latency-label", outcome.random ? "Mean latency" : "Latency");
  setText("latency", outcome.latency);
  setText("payment", outcome.payment);
  setText("utility-label", outcome.random ? "Expected utility" : "True utility");
  setText("utility", outcome.utilityText);
  setText("verdict", `${isTruth ? "This is the truth." : outcome.verdict} ${outcome.why}`.trim());
}

function showMenu(now, outcome, picked) {
  const { inTime } = now.stops[state.stop];
  function menuRow(row) {
    let [kind, status] = ["", ""];
    if (outcome.pairs.includes(row.pair)) [kind, status] = ["chosen", outcome.random ? "in draw" : "✓ chosen"];
    else if (row.faster >= inTime) [kind, status] = mechanism().servesLate ? ["", "late"] : ["slow", "too slow"];
    const button = el("button", { id: `pair-${row.pair}`, class: "small", "aria-pressed": row === picked }, row.name);
    button.onclick = () => move(state.stop, row.pair);
    const cells = [button, row.latency, row.harm, row.cost, status];
    return el("tr", { class: kind }, ...cells.map((cell) => el("td", {}, cell)));
  }
  refill("menu", now.menu.map(menuRow));
  const word = mechanism().chargesHarm ? "Price" : "Harm";
  setText("harm-heading", word);
  setText("cost-heading", mechanism().isLinear ? `${word} + own time` : `Worth − ${word.toLowerCase()}`);
  const more = now.pairs > now.menu.length ? `${now.menu.length} of ${now.pairs} pairs are shown. ` : "";
  const note = `${more}Pick a pair to see whom it delays. ${TIES}`;
  setText("menu-note", now.pairs ? note : "No pair is feasible, so it goes to the cloud.");
}

// The delay to the others is a bill only under a mechanism that charges it.
function showBill(now, picked, outcome) {
  const { chargesHarm, name } = mechanism();
  const largest = Math.max(1e-12, ...now.menu.flatMap((row) => row.bill.map((line) => Math.abs(line.worth))));
  refill("bill", (picked?.bill ?? []).map((line) => bar(line.who, line.text, Math.abs(line.worth) / largest)));
  if (!picked) {
    setText("bill-title", chargesHarm ? "No bill" : "No harm");
    setText("bill-note", "The cloud delays nobody here.");
    return;
  }
  const isChosen = outcome.pairs.includes(picked.pair);
  const what = isChosen ? "The bill for" : "The price, had it taken";
  setText("bill-title", `${chargesHarm ? what : "The harm of"} ${picked.name}: ${picked.harm}`);
  const delayed = picked.slowed.length ? "A bar with seconds is the delay to one user who is already there." : "Nobody is delayed.";
  const bars = picked.delays === picked.harm ? delayed : `${delayed} The rest is what the cloudlet asks beyond that.`;
  const differs = !chargesHarm && isChosen && picked.harm !== outcome.payment;
  setText("bill-note", differs ? `${bars} Under ${name} it pays ${outcome.payment} instead.` : bars);
}

// A bar for each user who is delayed. Below them, the delays are stacked to their sum.
function showFinishing(picked) {
  const users = picked?.slowed ?? [];
  $("with-you").hidden = !users.length;
  if (!users.length) return;
  const left = 84;
  const room = 130;
  const step = Math.max(22, Math.min(30, 240 / users.length));
  const bottom = users.length * step;
  const allAdded = users.reduce((sum, user) => sum + user.withYou - user.without, 0);
  const scale = room / Math.max(1e-12, allAdded, ...users.map((user) => user.withYou));
  const block = (x, y, width, fill) => svg("rect", { x, y: y + 2, width, height: step - 6, fill, stroke: "#fff" });
  const words = (x, y, text, weight = 400) =>
    svg("text", { x, y: y + step / 2 + 4, "text-anchor": "end", "font-weight": weight }, text);

  const parts = [];
  let stacked = left;
  users.forEach((user, index) => {
    const y = index * step;
    const before = user.without * scale;
    const added = (user.withYou - user.without) * scale;
    parts.push(words(left - 6, y, user.name), words(366, y, user.times), words(478, y, user.worth));
    parts.push(block(left, y, before, "#0072b2"), block(left + before, y, added, "#e69f00"));
    parts.push(block(stacked, bottom + 8, added, "#e69f00"));
    stacked += added;
  });
  parts.push(svg("line", { x1: 0, x2: 480, y1: bottom + 3, y2: bottom + 3, stroke: "#7c8897" }));
  parts.push(words(left - 6, bottom + 8, "added", 700));
  parts.push(words(478, bottom + 8, `in all ${picked.delays}`, 700));
  $("finishing").setAttribute("viewBox", `0 0 480 ${bottom + step + 10}`);
  refill("finishing", parts);
}

// The scale, and a function from metres to the screen, at which all cloudlets and users fit.
function mapProjection(sites, users) {
  function extent(axis) {
    const rims = sites.flatMap((site) => [site.at[axis] - site.radius, site.at[axis] + site.radius]);
    const values = [...rims, ...users.map((at) => at[axis])];
    return [Math.min(...values), Math.max(...values)];
  }
  const [x0, x1] = extent(0);
  const [y0, y1] = extent(1);
  const scale = Math.min(460 / (x1 - x0 || 1), 310 / (y1 - y0 || 1));
  const place = ([x, y]) => [240 + (x - (x0 + x1) / 2) * scale, 170 - (y - (y0 + y1) / 2) * scale];
  return { scale, place };
}

function showMap(now, picked) {
  const { cloudlets, links, users } = lesson.map;
  const placed = cloudlets.filter((site) => site.at);
  const { scale, place } = mapProjection(placed, users);
  const few = placed.length <= 12;
  const newcomer = users[state.arrival];
  const siteAt = (node) => cloudlets[node].at;
  const line = (points, style) =>
    svg("polyline", { points: points.filter(Boolean).map(place).join(" "), fill: "none", ...style });
  const label = (x, y, text, weight) => svg("text", { x, y, "text-anchor": "middle", "font-weight": weight }, text);

  const disc = { fill: "#0072b2", "fill-opacity": few ? 0.08 : 0.03, stroke: few ? "#9cc3dc" : "none" };
  const parts = placed.map((site) => {
    const [cx, cy] = place(site.at);
    return svg("circle", { cx, cy, r: site.radius * scale, ...disc });
  });
  parts.push(...links.map((ends) => line(ends.map(siteAt), { stroke: "#7c8897", "stroke-width": 1.2 })));
  if (picked) {
    const route = { stroke: "#e69f00", "stroke-width": 6, "stroke-linecap": "round", "stroke-linejoin": "round" };
    parts.push(line([newcomer, ...picked.ends.map(siteAt)], route));
  }
  const labels = [];
  const size = few ? 16 : 6;
  cloudlets.forEach((site, node) => {
    if (!site.at) return;
    const [x, y] = place(site.at);
    parts.push(svg("rect", { x: x - size / 2, y: y - size / 2, width: size, height: size, fill: "#0072b2" }));
    if (!few && !picked?.ends.includes(node)) return;
    labels.push(label(x, y + 26, site.name.slice(0, 16), 700));
    const load = [0, 1].map((end) => now.present.filter((ends) => ends[end] === node).length);
    labels.push(label(x, y + 48, load.join(" · "), 400));
  });
  const [cx, cy] = place(newcomer);
  const dot = svg("circle", { cx, cy, r: 6, fill: "#b84a00", stroke: "#fff", "stroke-width": 2 });
  const name = label(cx, cy - 14, now.name.slice(0, 20), 700);
  name.classList.add("loose");
  refill("map", [...parts, ...labels, dot, name]);
  untangle("map");
}

const STAR = "M0-10 2.4-3.2 9.5-3.1 3.8 1.2 5.9 8.1 0 4-5.9 8.1-3.8 1.2-9.5-3.1-2.4-3.2Z";

function showCurve(now) {
  const points = now.stops.map((stop) => [stop.report, now.outcomes[stop.outcome].utility]);
  const { parts, x, top, bottom, at, label } = utilityChart(points, now.slides);
  const [cx, cy] = at(points[state.stop]);
  const truth = at(points[now.truth]);
  curveScale = x;
  parts.push(
    svg("line", { x1: cx, x2: cx, y1: top, y2: bottom, stroke: "#17212e", "stroke-dasharray": "4 4" }),
    svg("circle", { cx, cy, r: 12, fill: "#fff", "fill-opacity": 0.7, stroke: "#e69f00", "stroke-width": 4 }),
    svg("circle", { cx: truth[0], cy: truth[1], r: 6, fill: "#17212e" }),
    label(truth, 28, "truth"),
  );
  if (now.best !== null) {
    const best = at(points[now.best]);
    parts.push(svg("path", { d: STAR, transform: `translate(${best.join(" ")})`, fill: "#b84a00" }));
    parts.push(label(best, -17, "best lie"));
  }
  refill("curve", parts);
  untangle("curve");
}

function drag(event) {
  if (!event.buttons) return;
  move(nearestToPointer(event, arrival().stops.map((stop) => curveScale(stop.report))));
}

$("previous").onclick = () => go(state.arrival - 1);
$("next").onclick = () => go(state.arrival + 1);
$("mechanism").onchange = () => go(state.arrival);
$("report").oninput = () => move(Number($("report").value));
$("to-truth").onclick = () => move(arrival().truth);
$("to-best").onclick = () => move(arrival().best ?? state.stop);
$("curve").onpointermove = drag;
$("curve").onpointerdown = (event) => {
  $("curve").setPointerCapture(event.pointerId);
  drag(event);
};
go(0);
