let token = localStorage.getItem("copm-student"), current = null;

function shutOut() {
  token = current = null;
  localStorage.removeItem("copm-student");
  for (const id of ["waiting", "round", "result"]) $(id).hidden = true;
  $("join").hidden = false;
  setText("who", "");
}

function show(state) {
  const { round, task, result } = state, isNew = task && (!current?.task || current.round.number !== round.number);
  current = state;
  setText("who", state.nickname);
  $("join").hidden = true;
  $("waiting").hidden = Boolean(task);
  $("round").hidden = !task;
  $("result").hidden = !result;
  if (isNew) {
    notify("");
    setText("round-title", `Round ${round.number}: ${round.mechanism}`);
    setText("rule", round.rule);
    setText("deadline", task.deadline);
    setText("task", task.text);
    Object.assign($("slider"), { min: task.least_s, max: 2 * Math.max(task.deadline_s, task.least_s) });
    $("slider").value = $("report").value = state.report_s ?? task.deadline_s;
  }
  setText("sent", state.report_s === null ? "" : `✓ Received: ${state.report_s} s. You may change it until the round closes.`);
  if (result) {
    setText("result-title", result.title);
    setText("headline", result.headline);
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
  const { parts, at, label } = utilityChart(curve.points, curve.slides), [told, truth] = [at(curve.report), at(curve.truth)];
  refill("curve", [...parts,
    svg("circle", { class: "report", cx: told[0], cy: told[1], r: 12, fill: "none", stroke: "#e69f00", "stroke-width": 4 }),
    svg("circle", { class: "truth", cx: truth[0], cy: truth[1], r: 6, fill: "#17212e" }),
    label(told, -19, "your report"), label(truth, 29, "truth")]);
}

const send = (deadline) => exchange("report", token, { round: current.round.number, deadline_s: deadline });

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
  const typed = $("report").value.trim().replace(",", "."); // many phones offer only a decimal comma
  if (typed && Number.isFinite(Number(typed))) send(Number(typed));
  else notify("Type a number of seconds.", true);
};
$("truth").onclick = () => send($("slider").value = $("report").value = current.task.deadline_s);
$("slider").oninput = () => { $("report").value = $("slider").value; };
$("report").oninput = () => { $("slider").value = $("report").value; };
if (!token) shutOut();
keepUp("student", () => token);
