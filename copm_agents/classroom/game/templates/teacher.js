let key, at, isOpen = false;

// The key leaves the address bar at once, since this page is on the projector.
function takeKey() {
  if (location.hash) sessionStorage.setItem("copm-teacher", location.hash.slice(1));
  history.replaceState(null, "", location.pathname);
  key = sessionStorage.getItem("copm-teacher") ?? "none";
}

function shutOut() {
  $("class").hidden = true;
}

function show({ round, guide, students, shown, bids, reports, gains, outcomes, board }) {
  if ($("class").hidden) notify("");
  isOpen = Boolean(round?.open);
  at = guide.at;
  $("class").hidden = false;
  $("class").dataset.phase = guide.phase;
  $("choice").hidden = isOpen;
  $("next").hidden = !guide.next;
  const state = { playing: "is open", debrief: "is closed" }[guide.phase];
  setText("round-title", [guide.progress && `Part ${guide.progress}`, state && `Round ${round.number} (${round.mechanism}) ${state}`].filter(Boolean).join(" · "));
  setText("guide-title", guide.title);
  setText("findings", guide.findings?.join(" ") ?? "");
  setText("rule", guide.text);
  setText("example", guide.example);
  setText("say", guide.say && `Say: “${guide.say}”`);
  setText("next", guide.next ?? "");
  setText("advance", isOpen ? "Close the round" : "Open a round");
  const answered = students.filter((student) => student.answered).length;
  setText("count", isOpen ? `${answered} of ${students.length} answered` : `${students.length} joined`);
  refill("roster", students.map(({ id, nickname, answered }) => {
    const remove = () => confirm(`Remove ${nickname} from the class?`) && exchange("remove", key, { student: id });
    const button = el("button", { id: `remove-${id}`, class: "small", "aria-label": `Remove ${nickname}`, onclick: remove }, "×");
    return el("li", {}, isOpen && answered ? "✓ " : "", el("bdi", {}, nickname), " ", button);
  }));
  $("results").hidden = !shown || !["debrief", "end"].includes(guide.phase);
  if (!shown) return;
  setText("scatter-title", `${bids ? "Bids against values" : "Reports against truths"}: ${shown}`);
  showScatter(reports, bids ? ["Value ($)", "Bid ($)"] : ["True deadline (s)", "Reported deadline (s)"]);
  showOutcomes(outcomes.slice(-8));
  const largest = Math.max(1e-12, ...gains.flatMap((row) => row.bars.map(({ value }) => Math.abs(value))));
  refill("gains", gains.map((row) => el("div", {},
    el("p", {}, el("strong", {}, row.mechanism), `, ${row.count}`),
    ...row.bars.map(({ label, text, value }) => bar(label, text, value / largest, true)),
  )));
  refill("board", board.map((row) => el("tr", {},
    el("td", {}, row.place), el("td", { class: "left" }, row.nickname), el("td", {}, row.points), el("td", {}, row.answered))));
}

function showOutcomes(outcomes) {
  const amounts = outcomes.flatMap((row) => [row.welfare.value, row.revenue.value]);
  const largest = Math.max(1e-12, ...amounts.map(Math.abs)), centred = amounts.some((amount) => amount < 0);
  refill("outcomes", outcomes.map((row) => el("tr", {}, el("th", { scope: "row" }, `${row.round}. ${row.mechanism}`),
    ...[row.welfare, row.revenue].map(({ value, text }) => el("td", {}, bar("", text, value / largest, centred))))));
}

function showScatter(reports, labels) {
  const right = 1.1 * Math.max(1, ...reports.map((row) => row.truth));
  const top = Math.min(2 * right, Math.max(right, ...reports.map((row) => 1.05 * row.report)));
  const { parts, x, y } = axes(380, [0, right], [0, top], ...labels);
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

const seconds = () => Number($("seconds").value) || null;
$("next").onclick = (event) => event.detail > 1 || exchange("next", key, { at, seconds: seconds() });
$("seconds").onchange = () => isOpen && exchange("timer", key, { seconds: seconds() });
$("advance").onclick = (event) => {
  if (event.detail > 1) return; // a double click would open a round and close it at once
  if (isOpen) exchange("close", key, {});
  else exchange("open", key, { mechanism: $("mechanism").value, seconds: seconds() });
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
