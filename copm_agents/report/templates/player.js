// The map that plays. Every time, place and access point is looked up in `run`; the arithmetic here only counts and places.
const PLAY_MS = 40000;
const $ = (id) => document.getElementById(id);
const canvas = $("map");
const pen = canvas.getContext("2d");
const slider = $("time");

// They come as lists, which keeps the page small.
const sites = run.sites.map(([name, x, y, radius]) => ({ name, at: x === null ? null : [x, y], radius }));
const users = run.users.map(([arrival, end, outcome, server, aps, path]) => ({ arrival, end, outcome, server, aps, path }));
const placed = sites.filter((site) => site.at);
const few = placed.length <= 40;

function extent(axis) {
  const centres = placed.map((site) => site.at[axis]);
  const radii = placed.map((site) => site.radius);
  const least = Math.min(...centres);
  const most = Math.max(...centres);
  const margin = Math.min(Math.max(...radii), Math.max(most - least, Math.min(...radii))) || 1;
  return [least - margin, most + margin];
}
const [x0, x1] = extent(0);
const [y0, y1] = extent(1);

// In the pixels of the page, so that marks and labels have the same size on any screen.
let width, height, scale, ground;

function onScreen([x, y]) {
  return [width / 2 + (x - (x0 + x1) / 2) * scale, height / 2 - (y - (y0 + y1) / 2) * scale];
}

function siteAt(index) {
  return sites[index].at && onScreen(sites[index].at);
}

function stroke(colour, lineWidth, ...lines) {
  Object.assign(pen, { strokeStyle: colour, lineWidth });
  pen.beginPath();
  for (const line of lines) {
    const [first, ...others] = line.filter(Boolean);
    if (first) pen.moveTo(...first);
    for (const point of others) pen.lineTo(...point);
  }
  pen.stroke();
}

// A disc, or with `ringWidth` a ring.
function circle([x, y], radius, colour, ringWidth = 0) {
  Object.assign(pen, { fillStyle: colour, strokeStyle: colour, lineWidth: ringWidth });
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  if (ringWidth) pen.stroke();
  else pen.fill();
}

function box(x, y, boxWidth, boxHeight, colour) {
  pen.fillStyle = colour;
  pen.fillRect(x, y, boxWidth, boxHeight);
}

// Sizes the canvas, and draws what never moves: the discs of coverage and the links.
function layOut() {
  width = canvas.clientWidth || 960;
  height = Math.max(300, Math.min(660, Math.round((width * (y1 - y0)) / (x1 - x0))));
  scale = 0.96 * Math.min(width / (x1 - x0), height / (y1 - y0));
  const sharpness = Math.max(2, devicePixelRatio);
  Object.assign(canvas, { width: width * sharpness, height: height * sharpness });
  pen.scale(sharpness, sharpness);
  const tint = `rgba(0, 114, 178, ${Math.min(0.07, 3 / placed.length + 0.004)})`;
  for (const { at, radius } of placed) {
    circle(onScreen(at), radius * scale, tint);
    if (few) circle(onScreen(at), radius * scale, "#b4d2e6", 1);
  }
  stroke("#c3cbd6", 1, ...run.links.map((ends) => ends.map(siteAt)));
  ground = pen.getImageData(0, 0, canvas.width, canvas.height);
}

// Its path has points at even steps over the part of its stay that is shown.
function userAt({ arrival, end, path }, time) {
  const from = Math.max(arrival, 0);
  const to = Math.min(end, run.span);
  const share = to > from ? Math.min(1, Math.max(0, (time - from) / (to - from))) : 0;
  const along = share * (path.length - 1);
  const before = path[Math.floor(along)];
  const after = path[Math.ceil(along)];
  return onScreen(before.map((value, axis) => value + (after[axis] - value) * (along % 1)));
}

function drawLeaving(outcome, [x, y]) {
  if (outcome === "dropped") stroke("#d55e00", 3, [[x - 6, y - 6], [x + 6, y + 6]], [[x - 6, y + 6], [x + 6, y - 6]]);
  else stroke("#777", 1.5, [[x, y - 5], [x + 5, y + 4], [x - 5, y + 4], [x, y - 5]]);
}

// Draws the users at this time, and returns their counts.
function drawUsers(time) {
  const markedFor = run.marked * run.span;
  const count = { present: 0, handovers: 0, dropped: 0, cloud: 0, onServer: sites.map(() => 0) };
  for (const user of users) {
    if (user.arrival > time) break;
    const at = userAt(user, time);
    const handovers = user.aps.slice(1).map(([when]) => when).filter((when) => when <= time);
    count.handovers += handovers.filter((when) => when >= 0).length;
    if (user.outcome !== "cloud" && time <= user.end) {
      count.present++;
      count.onServer[user.server]++;
      const [, ap] = user.aps[handovers.length];
      stroke("rgba(23, 33, 46, .3)", 1, [at, siteAt(ap)]);
      circle(at, few ? 3.5 : 2, "#17212e");
      if (handovers.length && time - handovers.at(-1) < markedFor / 4) circle(at, 8, "#b36b00", 2);
    }
    if (user.outcome !== "edge" && time >= user.end) {
      count[user.outcome]++;
      if (time - user.end <= markedFor) drawLeaving(user.outcome, at);
    }
  }
  return count;
}

function drawSites(onServer) {
  const size = few ? 11 : Math.max(2, width / 15 / Math.sqrt(placed.length));
  Object.assign(pen, { font: "13px system-ui, sans-serif", textAlign: "center" });
  sites.forEach(({ name, at }, index) => {
    if (!at) return;
    const [x, y] = onScreen(at);
    const load = Math.min((onServer[index] * size) / 4, 8 * size);
    box(x - size / 2, y - size / 2, size, size, "#0072b2");
    box(x + size * 0.7, y + size / 2 - load, size / 2, load, "#009e73");
    pen.fillStyle = "#17212e";
    if (few) pen.fillText(`${name}: ${onServer[index]}`, x, y + 20);
  });
}

function draw() {
  const time = Number(slider.value);
  pen.putImageData(ground, 0, 0);
  const count = drawUsers(time);
  drawSites(count.onServer);
  const handovers = count.handovers === 1 ? "1 handover" : `${count.handovers} handovers`;
  const soFar = `${handovers}, ${count.dropped} dropped, ${count.cloud} sent to the cloud`;
  $("clock").textContent = `${(run.start + time).toLocaleString("en", { maximumFractionDigits: 1 })} s`;
  $("counts").textContent = `${count.present} in a task now. So far: ${soFar}.`;
}

let nextFrame = null;

function pause() {
  cancelAnimationFrame(nextFrame);
  nextFrame = null;
  $("play").textContent = "Play";
}

function play() {
  const from = Number(slider.value) < run.span ? Number(slider.value) : 0;
  const started = performance.now();
  function frame() {
    slider.value = from + ((performance.now() - started) / PLAY_MS) * run.span;
    draw();
    if (Number(slider.value) < run.span) nextFrame = requestAnimationFrame(frame);
    else pause();
  }
  $("play").textContent = "Pause";
  frame();
}

function redraw() {
  layOut();
  draw();
}

slider.max = run.span;
slider.oninput = () => {
  pause();
  draw();
};
$("play").onclick = () => (nextFrame === null ? play() : pause());
addEventListener("resize", redraw);
redraw();
