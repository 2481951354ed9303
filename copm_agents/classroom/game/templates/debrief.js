// The closed rounds on the projector.
const ROUNDS_SHOWN = 8;

function showResults({ shown, bids, reports, equilibria, gains, outcomes, board }) {
  setText("scatter-title", `${bids ? "Bids against values" : "Reports against truths"}: ${shown}`);
  const sizes = equilibria.map(({ size }) => size).join(" and ");
  setText("equilibria", sizes && `Blue is the equilibrium in groups of ${sizes}.`);
  showScatter(reports, equilibria, bids ? ["Value ($)", "Bid ($)"] : ["True deadline (s)", "Reported deadline (s)"]);
  showOutcomes(outcomes.slice(-ROUNDS_SHOWN));
  showGains(gains);
  refill("board", board.map(boardRow));
}

function boardRow({ place, nickname, points, answered }) {
  const name = el("td", { class: "left" }, nickname);
  return el("tr", {}, el("td", {}, place ?? "–"), name, el("td", {}, points ?? "–"), el("td", {}, answered));
}

// A function from an amount to the length of its bar. Amounts that are off the scale fill the bar.
function lengthsOf(amounts) {
  const largest = Math.max(1e-12, ...amounts.filter(({ off }) => !off).map(({ value }) => Math.abs(value)));
  return (value) => Math.max(-1, Math.min(value / largest, 1));
}

function showGains(gains) {
  const length = lengthsOf(gains.flatMap((row) => row.bars));
  refill("gains", gains.map(({ mechanism, count, bars }) => {
    const heading = el("p", {}, el("strong", {}, mechanism), `, ${count}`);
    return el("div", {}, heading, ...bars.map(({ label, text, value }) => bar(label, text, length(value), true)));
  }));
}

function showOutcomes(outcomes) {
  const amounts = outcomes.flatMap((row) => [row.welfare, row.revenue]);
  const length = lengthsOf(amounts);
  const centred = amounts.some(({ value }) => value < 0);
  const cell = ({ value, text }) => el("td", {}, bar("", text, length(value), centred));
  refill("outcomes", outcomes.map((row) => {
    const heading = el("th", { scope: "row" }, `${row.round}. ${row.mechanism}`);
    return el("tr", {}, heading, cell(row.welfare), cell(row.revenue));
  }));
}

function showScatter(reports, equilibria, labels) {
  const right = 1.1 * Math.max(1, ...reports.map((row) => row.truth), ...equilibria.map(({ ends }) => ends[1][0]));
  const top = Math.min(2 * right, Math.max(right, ...reports.map((row) => 1.05 * row.report)));
  const { parts, x, y } = axes(380, [0, right], [0, top], ...labels);
  const dot = "M-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0";
  const shapes = {
    gained: { d: "M0-8 8 6H-8Z", fill: "#007a59" },
    lost: { d: "M0 8 8-6H-8Z", fill: "#b84a00" },
    same: { d: dot, fill: "#17212e" },
    silent: { d: dot, fill: "#fff", stroke: "#4d5968", "stroke-width": 1.5 },
  };
  const diagonal = { x1: x(0), y1: y(0), x2: x(right), y2: y(right), stroke: "#7c8897", "stroke-dasharray": "5 5" };
  const marks = reports.map(({ truth, report, mark }) => {
    const transform = `translate(${x(truth)} ${y(Math.min(report, top))})`;
    return svg("path", { ...shapes[mark], class: mark, opacity: 0.85, transform });
  });
  const played = equilibria.flatMap(({ size, ends: [[least, first], [most, last]] }) => [
    svg("line", { x1: x(least), y1: y(first), x2: x(most), y2: y(last), stroke: "#0072b2", "stroke-width": 2.5, class: "equilibrium" }),
    svg("text", { x: x(most) + 6, y: y(last) + 5, fill: "#0072b2" }, String(size)),
  ]);
  refill("scatter", [...parts, svg("line", diagonal), ...played, ...marks]);
}
