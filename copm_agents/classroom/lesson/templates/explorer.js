// Every latency, price and utility below is looked up in `lesson`. The only arithmetic here places things on screen.
const state = { arrival: 0, stop: 0, pair: null };
const mechanism = () => lesson.mechanisms[$("mechanism").selectedIndex];
const arrival = () => mechanism().arrivals[state.arrival];
let curveScale;

function go(index) {
  state.arrival = Math.max(0, Math.min(index, mechanism().arrivals.length - 1));
  move(arrival().truth);
}

function move(stop, pair = null) {
  Object.assign(state, { stop, pair });
  show();
}

function show() {
  const now = arrival(), stop = now.stops[state.stop], outcome = now.outcomes[stop.outcome];
  const billed = now.menu.find((row) => row.pair === (state.pair ?? outcome.pairs[0]));
  setText("position", `Arrival ${state.arrival + 1} of ${mechanism().arrivals.length}`);
  $("previous").setAttribute("aria-disabled", state.arrival === 0);
  $("next").setAttribute("aria-disabled", state.arrival === mechanism().arrivals.length - 1);
  $("to-best").setAttribute("aria-disabled", now.best === null);
  Object.assign($("report"), { max: now.stops.length - 1, value: state.stop });
  $("report").setAttribute("aria-valuetext", stop.text);
  const texts = {
    rule: mechanism().rule, task: now.task, "report-text": stop.text + (state.stop === now.truth ? " (the truth)" : ""),
    where: outcome.where, latency: outcome.latency, payment: outcome.payment, utility: outcome.utilityText,
    "latency-label": outcome.random ? "Mean latency" : "Latency",
    "utility-label": outcome.random ? "Expected utility" : "True utility",
    verdict: state.stop === now.truth ? "This is the truth." : outcome.verdict,
    "to-best": now.best !== null ? "★ The best lie" : now.exact ? "No lie pays here" : "No lie was found to pay",
  };
  for (const [id, text] of Object.entries(texts)) setText(id, text);
  showMenu(now, stop, outcome, billed);
  showBill(now, billed);
  showFinishing(billed);
  showMap(now, billed);
  showCurve(now);
}

function showMenu(now, stop, outcome, billed) {
  refill("menu", now.menu.map((row) => {
    const chosen = outcome.pairs.includes(row.pair), slow = row.faster >= stop.inTime;
    const pick = el("button", {
      id: `pair-${row.pair}`, class: "small", "aria-pressed": row === billed, onclick: () => move(state.stop, row.pair),
    }, row.name);
    const status = chosen ? (outcome.random ? "in draw" : "✓ chosen") : slow ? "too slow" : "";
    return el("tr", { class: chosen ? "chosen" : slow ? "slow" : "" },
      el("td", {}, pick), ...[...row.cells, status].map((cell) => el("td", {}, cell)));
  }));
  const more = now.pairs > now.menu.length ? `${now.menu.length} of ${now.pairs} pairs are shown. ` : "";
  setText("menu-note", now.pairs ? `${more}Pick a pair to see its bill.` : "No pair is feasible, so it goes to the cloud.");
}

function showBill(now, billed) {
  const longest = Math.max(1e-12, ...now.menu.flatMap((row) => row.bill.map((line) => line.delay)));
  setText("bill-title", billed ? `The bill for ${billed.name}: ${billed.cells[1]}` : "No bill");
  refill("bill", (billed?.bill ?? []).map((line) => bar(line.who, line.text, line.delay / longest)));
  setText("bill-note", !billed ? "The cloud delays nobody here."
    : billed.bill.length ? "Each bar is the delay to one user who is already there." : "Nobody else is there, so nobody is delayed.");
}

function showFinishing(billed) {
  const rows = billed?.slowed ?? [], step = Math.max(18, Math.min(30, 240 / rows.length)), left = 70, room = 215;
  $("with-you").hidden = !rows.length;
  const total = rows.reduce((sum, row) => sum + row[2] - row[1], 0);
  const scale = room / Math.max(1e-12, total, ...rows.map((row) => row[2])), bottom = rows.length * step;
  const block = (x, y, width, fill) => svg("rect", { x, y: y + 2, width, height: step - 6, fill });
  const words = (x, y, anchor, text, bold) => svg("text", { x, y: y + step / 2 + 4, "text-anchor": anchor, "font-weight": bold ? 700 : 400 }, text);
  let stacked = left;
  const parts = rows.flatMap(([name, without, withYou, times, worth], index) => {
    const y = index * step, added = (withYou - without) * scale;
    const piece = svg("rect", { x: stacked, y: bottom + 10, width: added, height: step - 6, fill: "#e69f00", stroke: "#fff" });
    stacked += added;
    return [words(left - 6, y, "end", name), block(left, y, without * scale, "#0072b2"), block(left + without * scale, y, added, "#e69f00"),
      words(405, y, "end", times), words(478, y, "end", worth), piece];
  });
  parts.push(svg("line", { x1: 0, x2: 480, y1: bottom + 3, y2: bottom + 3, stroke: "#7c8897" }),
    words(left - 6, bottom + 8, "end", "added", true), words(478, bottom + 8, "end", `price ${billed?.cells[1]}`, true));
  $("finishing").setAttribute("viewBox", `0 0 480 ${bottom + step + 10}`);
  refill("finishing", parts);
}

function showMap(now, billed) {
  const { cloudlets, links, users } = lesson.map, placed = cloudlets.filter((site) => site.at);
  const extent = (axis) => {
    const values = [...placed.flatMap((site) => [site.at[axis] - site.radius, site.at[axis] + site.radius]), ...users.map((at) => at[axis])];
    return [Math.min(...values), Math.max(...values)];
  };
  const [[x0, x1], [y0, y1]] = [extent(0), extent(1)];
  const scale = Math.min(460 / (x1 - x0 || 1), 310 / (y1 - y0 || 1));
  const place = ([x, y]) => [240 + (x - (x0 + x1) / 2) * scale, 170 - (y - (y0 + y1) / 2) * scale];
  const line = (points, style) => svg("polyline", { points: points.filter(Boolean).map(place).join(" "), fill: "none", ...style });
  const few = placed.length <= 12, size = few ? 16 : 6, here = users[state.arrival];

  const parts = placed.map((site) => {
    const [cx, cy] = place(site.at);
    return svg("circle", { cx, cy, r: site.radius * scale, fill: "#0072b2", "fill-opacity": few ? 0.08 : 0.03, stroke: few ? "#9cc3dc" : "none" });
  });
  parts.push(...links.map((ends) => line(ends.map((end) => cloudlets[end].at), { stroke: "#7c8897", "stroke-width": 1.2 })));
  if (billed) {
    const [ap, server] = billed.ends.map((end) => cloudlets[end].at);
    parts.push(line([here, ap, server], { stroke: "#e69f00", "stroke-width": 6, "stroke-linecap": "round", "stroke-linejoin": "round" }));
  }
  const labels = [];
  cloudlets.forEach((site, index) => {
    if (!site.at) return;
    const [x, y] = place(site.at), count = (role) => now.present.filter((ends) => ends[role] === index).length;
    parts.push(svg("rect", { x: x - size / 2, y: y - size / 2, width: size, height: size, fill: "#0072b2" }));
    if (few || billed?.ends.includes(index)) {
      [site.name.slice(0, 16), `AP: ${count(0)}`, `server: ${count(1)}`].forEach((text, row) =>
        labels.push(svg("text", { x, y: y + 26 + 16 * row, "text-anchor": "middle", "font-weight": row ? 400 : 700 }, text)));
    }
  });
  const [cx, cy] = place(here);
  parts.push(...labels, svg("circle", { cx, cy, r: 6, fill: "#b84a00", stroke: "#fff", "stroke-width": 2 }),
    svg("text", { x: cx, y: cy - 14, "text-anchor": "middle", "font-weight": 700 }, now.name.slice(0, 20)));
  refill("map", parts);
}

function showCurve(now) {
  const points = now.stops.map((stop) => [stop.report, now.outcomes[stop.outcome].utility]);
  const { parts, x, top, bottom, at, label } = utilityChart(points, now.slides);
  const [nowX, nowY] = at(points[state.stop]), truth = at(points[now.truth]);
  curveScale = x;
  parts.push(
    svg("line", { x1: nowX, x2: nowX, y1: top, y2: bottom, stroke: "#17212e", "stroke-dasharray": "4 4" }),
    svg("circle", { cx: nowX, cy: nowY, r: 12, fill: "#fff", "fill-opacity": 0.7, stroke: "#e69f00", "stroke-width": 4 }),
    svg("circle", { cx: truth[0], cy: truth[1], r: 6, fill: "#17212e" }), label(truth, 28, "truth"));
  if (now.best !== null) {
    const best = at(points[now.best]), star = "M0-10 2.4-3.2 9.5-3.1 3.8 1.2 5.9 8.1 0 4-5.9 8.1-3.8 1.2-9.5-3.1-2.4-3.2Z";
    parts.push(svg("path", { d: star, transform: `translate(${best.join(" ")})`, fill: "#b84a00" }), label(best, -17, "best lie"));
  }
  refill("curve", parts);
}

function drag(event) {
  if (!event.buttons) return;
  const box = $("curve").getBoundingClientRect(), pointer = ((event.clientX - box.left) / box.width) * 480;
  const gaps = arrival().stops.map((stop) => Math.abs(curveScale(stop.report) - pointer));
  move(gaps.indexOf(Math.min(...gaps)));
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
