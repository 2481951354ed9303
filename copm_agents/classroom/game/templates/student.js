let token = localStorage.getItem("copm-student"), current = null;

function shutOut() {
  token = current = null;
  localStorage.removeItem("copm-student");
  for (const id of ["waiting", "round", "result"]) $(id).hidden = true;
  $("join").hidden = false;
  setText("who", "");
}

const isAuction = () => "value" in current.task;
const secret = () => current.task.value ?? current.task.deadline_s;

function show(state) {
  const { round, guide, task, result } = state, isNew = task && (!current?.task || current.round.number !== round.number);
  const sent = state.bid ?? state.report_s, looksBack = result && ["debrief", "end"].includes(guide.phase);
  current = state;
  setText("who", state.nickname);
  $("join").hidden = true;
  $("waiting").hidden = Boolean(task || (looksBack && guide.phase === "debrief"));
  $("round").hidden = !task;
  $("result").hidden = !result;
  $("result").classList.toggle("earlier", !looksBack);
  setText("guide-title", guide.phase === "welcome" ? "You are in" : guide.title);
  setText("guide-text", guide.text);
  setText("guide-example", guide.example);
  setText("guide-note", guide.phase === "end" ? "" : "Waiting for the teacher to open a round.");
  if (isNew) {
    notify("");
    setText("round-title", `Round ${round.number}: ${round.mechanism}`);
    setText("rule", guide.text);
    setText("example", guide.example);
    setText("secret", isAuction() ? "The ticket's worth to you, which only you know:" : "Your true deadline, which only you know:");
    setText("deadline", task.worth ?? task.deadline);
    setText("task", task.text);
    setText("report-label", isAuction() ? "Your bid, in dollars" : "The deadline that you report, in seconds");
    Object.assign($("slider"), isAuction() ? { min: 0, max: task.most, step: 1 }
      : { min: task.least_s, max: 2 * Math.max(task.deadline_s, task.least_s), step: 0.1 });
    $("slider").value = $("report").value = sent ?? secret();
    scrollTo(0, 0);
  }
  setText("sent", sent === null ? "" : `✓ Received: ${isAuction() ? `$${sent}` : `${sent} s`}. You may change it until the round closes.`);
  if (result) {
    setText("result-title", result.title);
    setText("headline", result.headline);
    const lines = result.bill?.lines ?? [], largest = Math.max(1e-12, ...lines.map((line) => line.size));
    setText("bill-text", result.bill?.text ?? "");
    refill("bill", lines.map((line) => bar(line.who, line.text, line.size / largest)));
    setText("standing", state.standing ?? "");
    refill("comparison", result.table.map(([label, ...cells]) =>
      el("tr", {}, el("th", { scope: "row" }, label), ...cells.map((cell) => el("td", {}, cell)))));
    showCurve(result.curve);
    refill("notes", result.notes.map((note) => el("p", {}, note)));
  }
}

function showCurve(curve) {
  $("curve").toggleAttribute("hidden", !curve);
  if (!curve) return;
  const { parts, at, label } = utilityChart(curve.points, curve.slides, curve.axis), [told, truth] = [at(curve.report), at(curve.truth)];
  refill("curve", [...parts,
    svg("circle", { class: "report", cx: told[0], cy: told[1], r: 12, fill: "none", stroke: "#e69f00", "stroke-width": 4 }),
    svg("circle", { class: "truth", cx: truth[0], cy: truth[1], r: 6, fill: "#17212e" }),
    label(told, -19, "your report"), label(truth, 29, "truth")]);
}

const send = (report) => exchange("report", token, { round: current.round.number, [isAuction() ? "bid" : "deadline_s"]: report });

$("join").onsubmit = async (event) => {
  event.preventDefault();
  try {
    ({ token } = await (await request("join", null, { nickname: $("nickname").value })).json());
    localStorage.setItem("copm-student", token);
    notify("");
    await exchange("student", token);
  } catch (error) {
    notify(error.message, true);
  }
};
$("round").onsubmit = (event) => {
  event.preventDefault();
  const typed = $("report").value.trim().replace(/^\$/, "").replace(/,(?!\d{3}$)/, "."); // many phones offer only a decimal comma
  if (typed && Number.isFinite(Number(typed))) send(Number(typed));
  else notify(`Type a plain number of ${isAuction() ? "dollars" : "seconds"}, such as 12.5.`, true);
};
$("truth").onclick = () => send($("slider").value = $("report").value = secret());
$("slider").oninput = () => { $("report").value = $("slider").value; };
$("report").oninput = () => { $("slider").value = $("report").value; };
if (!token) shutOut();
keepUp("student", () => token);
