// Building elements. Text goes in only as text nodes, so a name can never become markup.
const $ = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}
const el = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children.flatMap((own) => (typeof own === "string" ? unbroken(own) : own)));
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function setText(id, text) {
  if ($(id).textContent !== text) $(id).replaceChildren(...unbroken(text)); // or a live region is read out again
}

// The text as nodes, so that no line ends between a sign, an amount and its unit.
function unbroken(text) {
  const pieces = String(text).split(/([−+]?\$[\d,.]*\d|[−+]?\d[\d,.]* (?:s|MB)\b)/);
  return pieces.map((piece, place) => (place % 2 ? filled(document.createElement("span"), { class: "amount" }, [piece]) : piece));
}

// Replaces a node's children, and gives the keyboard's focus back to the element with the same id.
function refill(id, children) {
  const focused = $(id).contains(document.activeElement) && document.activeElement.id;
  $(id).replaceChildren(...children);
  if (focused) $(focused)?.focus();
}

// At most seven round numbers in this range.
function ticks(low, high) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => (high - low) / size <= 7);
  const values = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) values.push(Number((n * step).toPrecision(10)));
  return values;
}

// Axes for a chart 480 wide. Returns their elements and the two scales.
function axes(height, [x0, x1], [y0, y1], xLabel, yLabel) {
  const longest = Math.max(...ticks(y0, y1).map((value) => String(value).length));
  const [left, right] = [Math.max(84, 36 + 12.5 * longest), 464];
  const [top, bottom] = [14, height - 50];
  const x = (value) => left + ((value - x0) / (x1 - x0)) * (right - left);
  const y = (value) => bottom - ((value - y0) / (y1 - y0)) * (bottom - top);
  const parts = [];
  for (const value of ticks(y0, y1)) {
    const stroke = value === 0 ? "#7c8897" : "#e3e7ed";
    const text = String(value).replace("-", "−");
    parts.push(svg("line", { x1: left, x2: right, y1: y(value), y2: y(value), stroke }));
    parts.push(svg("text", { class: "tick", x: left - 6, y: y(value) + 4, "text-anchor": "end" }, text));
  }
  for (const value of ticks(x0, x1)) {
    parts.push(svg("text", { class: "tick", x: x(value), y: bottom + 20, "text-anchor": "middle" }, value));
  }
  const upright = `translate(16 ${(top + bottom) / 2}) rotate(-90)`;
  parts.push(svg("text", { x: (left + right) / 2, y: height - 6, "text-anchor": "middle" }, xLabel));
  parts.push(svg("text", { transform: upright, "text-anchor": "middle" }, yLabel));
  return { parts, x, y, top, bottom };
}

// True utility against the report, from [report, utility] points. `at` places a point, and keeps it on the chart.
function utilityChart(points, slides, axis = "Reported deadline (s)") {
  const utilities = [0, ...points.map(([, utility]) => utility)];
  const [low, high] = [Math.min(...utilities), Math.max(...utilities)];
  const [first] = points[0];
  const [last] = points.at(-1);
  const margin = (high - low) * 0.2 || 1;
  const side = (last - first) * 0.04 || 1;
  const chart = axes(270, [first - side, last + side], [low - margin, high + margin], axis, "True utility ($)");
  const at = ([report, utility]) => [chart.x(Math.min(report, last)), chart.y(Math.max(utility, low - margin))];

  function stroke([x, y], index) {
    if (index === 0) return `M${x} ${y}`;
    return slides[index] ? `L${x} ${y}` : `H${x}V${y}`;
  }
  function label([x, y], below, text) {
    let anchor = "middle";
    if (x < 120) anchor = "start";
    if (x > 420) anchor = "end";
    return svg("text", { class: "loose", x, y: y + below, "font-weight": 700, "text-anchor": anchor }, text);
  }
  const d = points.map(at).map(stroke).join("");
  chart.parts.push(svg("path", { d, fill: "none", stroke: "#0072b2", "stroke-width": 3.5 }));
  return { ...chart, at, label };
}

// Moves each label of the class "loose" to the nearest place in its chart where it covers no other text.
function untangle(id) {
  const texts = [...$(id).querySelectorAll("text")];
  const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom - 2 && b.top < a.bottom - 2;
  const frame = $(id).getBoundingClientRect();
  function isClear(label) {
    const box = label.getBoundingClientRect();
    const isInside = box.top >= frame.top && box.bottom <= frame.bottom && box.left >= frame.left && box.right <= frame.right;
    return isInside && texts.every((other) => other === label || !meet(box, other.getBoundingClientRect()));
  }
  const steps = [0, -12, 12, -24, 24, -36, 36, -48, 48, -72, 72];
  const shifts = steps.flatMap((dx) => steps.map((dy) => [dx, dy])).sort((a, b) => Math.hypot(...a) - Math.hypot(...b));
  for (const label of $(id).querySelectorAll("text.loose")) {
    const shift = (by) => label.setAttribute("transform", `translate(${by.join(" ")})`);
    shift(shifts.find((by) => (shift(by), isClear(label))) ?? [0, 0]);
  }
}

// Which of these places across a chart is nearest to the pointer.
function nearestToPointer(event, places) {
  const toChart = event.currentTarget.getScreenCTM().inverse();
  const pointer = new DOMPoint(event.clientX, event.clientY).matrixTransform(toChart);
  const gaps = places.map((x) => Math.abs(x - pointer.x));
  return gaps.indexOf(Math.min(...gaps));
}

// A labelled bar. `share` is its length from 0 to 1, or with `centred` from -1 to 1.
function bar(label, text, share, centred = false) {
  const fill = el("div", { class: share < 0 ? "fill below" : "fill" });
  fill.style.width = `${Math.abs(share) * (centred ? 50 : 100)}%`;
  fill.style.left = centred ? `${50 + Math.min(share, 0) * 50}%` : "0";
  const track = el("div", { class: "track" }, fill);
  if (centred) track.append(el("div", { class: "zero" }));
  return el("div", { class: "bar" }, el("span", {}, label), el("strong", {}, text), track);
}
