let key, isOpen = false;

// The key leaves the address bar at once, since this page is on the projector.
function takeKey() {
  if (location.hash) sessionStorage.setItem("copm-teacher", location.hash.slice(1));
  history.replaceState(null, "", location.pathname);
  key = sessionStorage.getItem("copm-teacher") ?? "none";
}

function shutOut() {
  $("class").hidden = true;
}

function show({ round, students, shown, reports, gains, board }) {
  if ($("class").hidden) notify("");
  isOpen = Boolean(round?.open);
  $("class").hidden = false;
  $("choice").hidden = isOpen;
  setText("round-title", !round ? "Before the first round" : `Round ${round.number} (${round.mechanism}) is ${isOpen ? "open" : "closed"}`);
  setText("rule", round?.rule ?? "Pick a mechanism, and open a round when the class has joined.");
  setText("advance", isOpen ? "Close the round" : "Open a round");
  const answered = students.filter((student) => student.answered).length;
  setText("count", isOpen ? `${answered} of ${students.length} answered` : `${students.length} joined`);
  refill("roster", students.map(({ id, nickname, answered }) => {
    const remove = () => confirm(`Remove ${nickname} from the class?`) && exchange("remove", key, { student: id });
    const button = el("button", { id: `remove-${id}`, class: "small", "aria-label": `Remove ${nickname}`, onclick: remove }, "×");
    return el("li", {}, isOpen && answered ? "✓ " : "", el("bdi", {}, nickname), " ", button);
  }));
  $("results").hidden = !shown;
  if (!shown) return;
  setText("scatter-title", `Reports against truths: ${shown}`);
  showScatter(reports);
  const largest = Math.max(1e-12, ...gains.flatMap((row) => row.bars.map(({ value }) => Math.abs(value))));
  refill("gains", gains.flatMap((row) => [
    el("p", {}, el("strong", {}, row.mechanism), `, ${row.count}`),
    ...row.bars.map(({ label, text, value }) => bar(label, text, value / largest, true)),
  ]));
  refill("board", board.map((row) => el("tr", {},
    el("td", {}, row.place), el("td", { class: "left" }, row.nickname), el("td", {}, row.points), el("td", {}, row.answered))));
}

function showScatter(reports) {
  const right = 1.1 * Math.max(1, ...reports.map((row) => row.truth));
  const top = Math.min(2 * right, Math.max(right, ...reports.map((row) => 1.05 * row.report)));
  const { parts, x, y } = axes(380, [0, right], [0, top], "True deadline (s)", "Reported deadline (s)");
  const dot = "M-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0";
  const marks = {
    gained: { d: "M0-8 8 6H-8Z", fill: "#007a59" },
    lost: { d: "M0 8 8-6H-8Z", fill: "#b84a00" },
    same: { d: dot, fill: "#17212e" },
    silent: { d: dot, fill: "#fff", stroke: "#4d5968", "stroke-width": 1.5 },
  };
  refill("scatter", [
    ...parts,
    svg("line", { x1: x(0), y1: y(0), x2: x(right), y2: y(right), stroke: "#7c8897", "stroke-dasharray": "5 5" }),
    ...reports.map((row) => svg("path", {
      ...marks[row.mark], class: row.mark, opacity: 0.85, transform: `translate(${x(row.truth)} ${y(Math.min(row.report, top))})`,
    })),
  ]);
}

$("advance").onclick = (event) => {
  if (event.detail > 1) return; // a double click would open a round and close it at once
  if (isOpen) exchange("close", key, {});
  else exchange("open", key, { mechanism: $("mechanism").value });
};
$("export").onclick = async () => {
  try {
    const href = URL.createObjectURL(await (await request("export", key)).blob());
    el("a", { href, download: "classroom.csv" }).click();
  } catch (error) {
    notify(error.message, true);
  }
};
addEventListener("hashchange", takeKey);
takeKey();
keepUp("teacher", () => key);
