// A closed round on a phone: the bill, the report beside the truth, and the utility of every other report.
function showResult(result, standing) {
  setText("result-title", result.title);
  setText("headline", result.headline);
  setText("standing", standing ?? "");
  showBill(result.bill ?? { text: "", lines: [] });
  refill("comparison", result.table.map(comparisonRow));
  showCurve(result.curve);
  refill("notes", result.notes.map((note) => el("p", {}, note)));
}

function showBill({ text, lines }) {
  const largest = Math.max(1e-12, ...lines.map((line) => line.size));
  setText("bill-text", text);
  refill("bill", lines.map((line) => bar(line.who, line.text, line.size / largest)));
}

function comparisonRow([label, ...cells]) {
  return el("tr", {}, el("th", { scope: "row" }, label), ...cells.map((cell) => el("td", {}, cell)));
}

function showCurve(curve) {
  $("curve").toggleAttribute("hidden", !curve);
  if (!curve) return;
  const chart = utilityChart(curve.points, curve.slides, curve.axis);
  const told = chart.at(curve.report);
  const truth = chart.at(curve.truth);
  const ring = { r: 12, fill: "none", stroke: "#e69f00", "stroke-width": 4 };
  refill("curve", [
    ...chart.parts,
    svg("circle", { class: "report", cx: told[0], cy: told[1], ...ring }),
    svg("circle", { class: "truth", cx: truth[0], cy: truth[1], r: 6, fill: "#17212e" }),
    chart.label(told, -19, "your report"),
    chart.label(truth, 29, "truth"),
  ]);
  untangle("curve");
}
