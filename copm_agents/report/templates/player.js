// Every time, place and access point is looked up in `run`. The only arithmetic here counts users and places things on screen.
const $ = (id) => document.getElementById(id);
const canvas = $("map"), pen = canvas.getContext("2d"), slider = $("time");
const placed = run.sites.filter(([, x]) => x !== null), few = placed.length <= 40;
const PLAY_MS = 40000;

function extent(axis) {
  const centres = placed.map((site) => site[1 + axis]), radii = placed.map((site) => site[3]);
  const [least, most] = [Math.min(...centres), Math.max(...centres)];
  const margin = Math.min(Math.max(...radii), Math.max(most - least, Math.min(...radii))) || 1;
  return [least - margin, most + margin];
}
const [[x0, x1], [y0, y1]] = [extent(0), extent(1)];
canvas.height = Math.max(500, Math.min(1100, Math.round((canvas.width * (y1 - y0)) / (x1 - x0))));
const scale = 0.96 * Math.min(canvas.width / (x1 - x0), canvas.height / (y1 - y0));
const onScreen = ([x, y]) => [canvas.width / 2 + (x - (x0 + x1) / 2) * scale, canvas.height / 2 - (y - (y0 + y1) / 2) * scale];
const siteAt = (index) => run.sites[index][1] === null ? null : onScreen(run.sites[index].slice(1, 3));

function stroke(colour, width, ...lines) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width }).beginPath();
  for (const line of lines) line.filter(Boolean).forEach((point, index) => index ? pen.lineTo(...point) : pen.moveTo(...point));
  pen.stroke();
}

function circle([x, y], radius, colour, ring = 0) {
  Object.assign(pen, { fillStyle: colour, strokeStyle: colour, lineWidth: ring }).beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  if (ring) pen.stroke(); else pen.fill();
}

function userAt([arrival, end, , , , path], time) {
  const [from, to] = [Math.max(arrival, 0), Math.min(end, run.span)];
  const along = to > from ? Math.min(1, Math.max(0, (time - from) / (to - from))) * (path.length - 1) : 0;
  const [a, b] = [path[Math.floor(along)], path[Math.ceil(along)]];
  return onScreen(a.map((value, axis) => value + (b[axis] - value) * (along % 1)));
}

for (const [, x, y, radius] of placed) {
  circle(onScreen([x, y]), radius * scale, `rgba(0, 114, 178, ${Math.min(0.07, 3 / placed.length + 0.004)})`);
  if (few) circle(onScreen([x, y]), radius * scale, "#b4d2e6", 1.5);
}
stroke("#c3cbd6", 1.5, ...run.links.map((ends) => ends.map(siteAt)));
const ground = pen.getImageData(0, 0, canvas.width, canvas.height);

function draw() {
  const time = Number(slider.value), marked = run.marked * run.span, onServer = run.sites.map(() => 0);
  const count = { present: 0, handovers: 0, dropped: 0, cloud: 0 };
  pen.putImageData(ground, 0, 0);
  for (const user of run.users) {
    const [arrival, end, outcome, server, aps] = user;
    if (arrival > time) break;
    const changes = aps.slice(1).filter(([when]) => when <= time), [x, y] = userAt(user, time);
    count.handovers += changes.filter(([when]) => when >= 0).length;
    if (outcome !== "cloud" && time <= end) {
      count.present++;
      onServer[server]++;
      stroke("rgba(23, 33, 46, .3)", 1.5, [[x, y], siteAt(aps[changes.length][1])]);
      circle([x, y], few ? 6 : 3.5, "#17212e");
      if (changes.length && time - changes.at(-1)[0] < marked / 4) circle([x, y], 13, "#b36b00", 3);
    }
    if (outcome !== "edge" && time >= end) {
      count[outcome]++;
      if (time - end > marked) continue;
      if (outcome === "dropped") stroke("#d55e00", 5, [[x - 11, y - 11], [x + 11, y + 11]], [[x - 11, y + 11], [x + 11, y - 11]]);
      else stroke("#777", 2.5, [[x, y - 9], [x + 9, y + 7], [x - 9, y + 7], [x, y - 9]]);
    }
  }
  const size = few ? 18 : Math.max(3, 110 / Math.sqrt(placed.length));
  Object.assign(pen, { font: "22px system-ui, sans-serif", textAlign: "center" });
  run.sites.forEach(([name], index) => {
    if (!siteAt(index)) return;
    const [x, y] = siteAt(index), height = Math.min(onServer[index] * size / 4, 8 * size);
    Object.assign(pen, { fillStyle: "#0072b2" }).fillRect(x - size / 2, y - size / 2, size, size);
    Object.assign(pen, { fillStyle: "#009e73" }).fillRect(x + size * 0.7, y + size / 2 - height, size / 2, height);
    if (few) Object.assign(pen, { fillStyle: "#17212e" }).fillText(`${name}: ${onServer[index]}`, x, y + 34);
  });
  $("clock").textContent = `${(run.start + time).toLocaleString("en", { maximumFractionDigits: 1 })} s`;
  $("counts").textContent = `${count.present} in a task now. So far: ${count.handovers} handed over, ` +
    `${count.dropped} dropped, ${count.cloud} sent to the cloud.`;
}

let playing = null;
function setPlaying(on) {
  cancelAnimationFrame(playing);
  playing = null;
  $("play").textContent = on ? "Pause" : "Play";
  if (!on) return;
  const from = Number(slider.value) < run.span ? Number(slider.value) : 0, started = performance.now();
  (function frame() {
    slider.value = from + ((performance.now() - started) / PLAY_MS) * run.span;
    draw();
    if (Number(slider.value) < run.span) playing = requestAnimationFrame(frame);
    else setPlaying(false);
  })();
}

slider.max = run.span;
slider.oninput = () => { setPlaying(false); draw(); };
$("play").onclick = () => setPlaying(playing === null);
draw();
