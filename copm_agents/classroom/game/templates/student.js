// A student's phone: joining, answering, and saying whether the answer has arrived.
let token = phoneMemory.get("copm-student");
let current = null; // the state that is shown
let problem = ""; // why the last answer was not taken
let lastSequence = 0;
let lateFor = null; // the round for which an answer came too late

const joining = new Outbox("copm-joining", (message) => request("join", null, message), joined);
const answers = new Outbox("copm-answer", (answer) => exchange("report", token, answer.body), answered);

const isAuction = () => "value" in current.task;
const secret = () => current.task.value ?? current.task.deadline_s;
const secretAsShown = () => (isAuction() ? current.task.value : current.task.deadline.replace(/,| s$/g, ""));

function shutOut() {
  token = current = null;
  phoneMemory.set("copm-student", null);
  answers.keep(null);
  for (const id of ["waiting", "round", "result"]) $(id).hidden = true;
  $("join").hidden = false;
  setText("who", "");
}

function show(state) {
  const { round, guide, task, result } = state;
  const isNewRound = task && (!current?.task || current.round.number !== round.number);
  const looksBack = result && ["debrief", "end"].includes(guide.phase);
  const isNewResult = result && looksBack && current && current.result?.title !== result.title;
  current = state;
  setText("who", state.nickname);
  $("join").hidden = true;
  $("waiting").hidden = Boolean(task || (looksBack && guide.phase === "debrief"));
  $("round").hidden = !task;
  $("result").hidden = !result;
  $("result").classList.toggle("earlier", !looksBack);
  showGuide(guide);
  if (isNewRound) showTask(state);
  showAnswer();
  if (result) showResult(result, state.standing);
  if (!isNewResult) return;
  if (lateFor !== round.number) notify("");
  scrollTo(0, 0);
}

function showGuide(guide) {
  setText("guide-title", guide.phase === "welcome" ? "You are in" : guide.title);
  setText("guide-text", guide.text);
  setText("guide-example", guide.example);
  setText("guide-note", guide.phase === "end" ? "" : "Waiting for the teacher to open a round.");
}

function showTask({ round, guide, task, bid, report_s }) {
  problem = "";
  notify("");
  setText("round-title", `Round ${round.number}: ${round.mechanism}`);
  setText("rule", guide.text);
  setText("example", guide.example);
  setText("deadline", task.worth ?? task.deadline);
  setText("task", task.text);
  if (isAuction()) {
    setText("secret", "The ticket's worth to you, which only you know:");
    setText("report-label", "Your bid, in dollars");
    Object.assign($("slider"), { min: 0, max: task.most, step: 1 });
  } else {
    setText("secret", "Your true deadline, which only you know:");
    setText("report-label", "Your reported deadline, in seconds");
    Object.assign($("slider"), { min: task.least_s, max: 2 * Math.max(task.deadline_s, task.least_s), step: 0.1 });
  }
  const waiting = answers.waiting?.body.round === round.number ? answers.waiting.report : null;
  fillIn(waiting ?? bid ?? report_s ?? secret());
  scrollTo(0, 0);
}

function fillIn(report) {
  $("slider").value = report;
  $("report").value = report === secret() ? secretAsShown() : inDigits(report);
}

// One line beside the button, which says whether the game has the answer.
function showAnswer() {
  const received = current?.received;
  let text = "";
  if (problem && answers.waiting) {
    text = `✗ ${problem} Your earlier answer of ${answers.waiting.text} is still being sent.`;
  } else if (problem) {
    text = `✗ ${problem} ${received ? `Your earlier answer stands: ${received}.` : "You have not answered yet."}`;
  } else if (answers.waiting && answers.hasFailed) {
    text = `${answers.waiting.text} has not arrived yet. Keep this page open: it is being sent again.`;
  } else if (answers.waiting) {
    text = `Sending ${answers.waiting.text}…`;
  } else if (received) {
    text = `✓ Received: ${received}. You may change it until the round closes.`;
  }
  const isNews = text !== $("sent").textContent;
  setText("sent", text);
  $("sent").classList.toggle("bad", Boolean(problem) || answers.hasFailed);
  if (isNews && text && current?.task) $("sent").scrollIntoView({ block: "nearest" });
}

// The number in what was typed, or null. Many phones offer only a decimal comma.
function typedNumber(typed) {
  const text = typed.normalize("NFKC").trim().replace(/^\$\s*|\s*s$/g, "");
  const usesDecimalComma = (0.5).toLocaleString().includes(",");
  const hasThousands = /^[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/.test(text);
  const couldBeDecimal = /^\d*,\d*$/.test(text);
  const isGrouped = hasThousands && !(couldBeDecimal && usesDecimalComma);
  const plain = isGrouped ? text.replaceAll(",", "") : text.replace(",", ".");
  return /^-?(\d+\.?\d*|\.\d+)$/.test(plain) ? Number(plain) : null;
}

// With no exponent, and with the cents if it has any.
function inDigits(report) {
  const hasCents = isAuction() && !Number.isInteger(report);
  const digits = { useGrouping: false, minimumFractionDigits: hasCents ? 2 : 0, maximumFractionDigits: 20 };
  return report.toLocaleString("en", digits);
}

async function answer(report) {
  // It is checked here too, or with the server away it would take the place of a good one that is still waiting.
  const [least, most] = current.task.allowed;
  const isTheTruth = report === secret() || report === Number(secretAsShown());
  if (!isTheTruth && !(least <= report && report <= most)) {
    problem = current.task.refusal;
    return showAnswer();
  }
  // Later answers get higher numbers, also after a reload or from another tab.
  const earlier = Math.max(lastSequence, current.sequence, answers.waiting?.body.sequence ?? 0);
  lastSequence = Math.max(Date.now(), earlier + 1);
  const body = { round: current.round.number, sequence: lastSequence, [isAuction() ? "bid" : "deadline_s"]: report };
  const digits = report === secret() ? secretAsShown() : inDigits(report);
  problem = "";
  answers.keep({ body, report, text: isAuction() ? `$${digits}` : `${digits} s` });
  showAnswer();
  await answers.flush();
  showAnswer();
}

function answered(answer, refusal) {
  if (refusal?.status === 409) {
    lateFor = answer.body.round;
    notify(`Your answer of ${answer.text} did not reach the server before round ${answer.body.round} closed.`, true);
  } else if (refusal) {
    problem = refusal.message;
  }
}

async function joined(message, refusal) {
  setText("join-status", refusal ? refusal.message : "");
  if (refusal) return;
  token = message.token;
  phoneMemory.set("copm-student", token);
  notify("");
  await refresh("student", token);
}

async function keepJoining() {
  await joining.flush();
  if (joining.hasFailed) setText("join-status", OFFLINE);
}

$("join").onsubmit = (event) => {
  event.preventDefault();
  // With the same token, the game knows a request that it has seen before.
  joining.keep({ nickname: $("nickname").value, token: joining.waiting?.token ?? token ?? randomToken() });
  keepJoining();
};
$("round").onsubmit = (event) => {
  event.preventDefault();
  const report = typedNumber($("report").value);
  if (report !== null) return answer(report);
  problem = `Type a plain number of ${isAuction() ? "dollars" : "seconds"}, such as 12.5.`;
  showAnswer();
};
$("truth").onclick = () => {
  fillIn(secret());
  answer(secret());
};
$("slider").oninput = () => {
  $("report").value = $("slider").value;
};
$("report").oninput = () => {
  $("slider").value = typedNumber($("report").value) ?? $("slider").value;
};

if (!token) shutOut();
keepDoing(async () => {
  await keepJoining();
  if (!token) return;
  await refresh("student", token);
  await answers.flush();
  showAnswer();
});
