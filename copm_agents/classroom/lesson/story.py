"""The story: from one item at auction to the paper's mechanism, one idea to a screen.

A screen asks a question before it shows its answer. It then has one slider, for each stop of which the picture and a
sentence are worked out here. The picture is a `curve` through all the stops, or each stop's `rows` of bars.
"""

from typing import Any, NamedTuple, TypeAlias

from copm_agents.classroom.arrival import DelayedUser, Scene
from copm_agents.classroom.examples import RIVALS, ROOMY_S, TIGHT_S, VALUE, example_arrival, sealed_bids
from copm_agents.errors import counted, listed
from copm_agents.offloading.lies.prospect import Trial
from copm_agents.offloading.market.decisions import Offer
from copm_agents.offloading.mechanisms.registry import BUILT_IN
from copm_agents.report.words import money, number
from copm_agents.verifier.view import LEAST_GAIN

Stop: TypeAlias = dict[str, Any]

RULES = {"ue": "Free", "pay-as-bid": "Pay as you bid", "vcg": "VCG"}


class Screen(NamedTuple):
    """One step. `right` is the place of the right one among the `choices`, and `start` that of the first stop."""

    step: str
    title: str
    text: str
    question: str
    choices: list[str]
    right: int
    answer: str
    slider: str
    stops: list[Stop]
    start: int
    curve: dict[str, object] | None = None


def story() -> list[dict[str, object]]:
    screens = [_first_price(), _second_price(), _two_items(), _sizes(), _one_server(), _two_servers(), _copm()]
    return [screen._asdict() for screen in screens]


def _row(name: str, text: str, *parts: tuple[float, str], later: str | None = None) -> dict[str, object]:
    """A bar of several parts, each a length and a kind. `later` is its text once the question is answered."""
    return {"name": name, "text": text, "later": later or text, "parts": parts}


def _bidding(auction: str) -> tuple[list[Stop], dict[str, object]]:
    stops = []
    for bid in (step / 2 for step in range(29)):
        you = sealed_bids(auction, [*RIVALS, bid])[-1]
        fate = f"You win and pay {money(you.payment)}" if you.allocation else "You lose and pay nothing"
        kept = you.utility
        says = f"{fate}. You keep {money(kept)}."
        if bid == max(RIVALS):
            says = f"A tie goes to B, who bid first. {says}"
        jumps = bid - 0.5 == max(RIVALS)
        stops.append({"x": bid, "y": kept, "label": money(bid), "says": says, "jumps": jumps})
    marks = [[bid, f"{name} bids"] for name, bid in zip("AB", RIVALS, strict=True)]
    return stops, {"x": "Your bid ($)", "y": "You keep ($)", "marks": [*marks, [VALUE, "your value"]]}


def _at(stops: list[Stop], x: float) -> int:
    return [stop["x"] for stop in stops].index(x)


def _best_of(stops: list[Stop], *tried: float) -> int:
    """The first of these reports that does best."""
    return max(range(len(tried)), key=lambda place: stops[_at(stops, tried[place])]["y"])


def _first_price() -> Screen:
    stops, curve = _bidding("first-price")
    bids = (VALUE, 7, 5)
    right = _best_of(stops, *bids)
    return Screen(
        step="1",
        title="Pay what you bid",
        text=f"One ticket is for sale, worth {money(VALUE)} to you. A and B bid {listed(list(map(money, RIVALS)))}. "
        "The highest bid wins, and pays that bid. You keep the ticket's worth, less what you pay.",
        question="Which of these bids lets you keep most?",
        choices=list(map(money, bids)),
        right=right,
        answer=f"{money(bids[right])} is the best of the three. In this first-price auction the truth leaves you "
        "nothing. Lying pays.",
        slider="Drag your bid",
        stops=stops,
        start=_at(stops, VALUE),
        curve=curve,
    )


def _second_price() -> Screen:
    stops, curve = _bidding("second-price")
    return Screen(
        step="2",
        title="Pay the second price",
        text=f"The same ticket, still worth {money(VALUE)} to you. The highest bid wins, but now pays only the second "
        "highest bid.",
        question="Can a lie do better than the truth?",
        choices=["No", "Yes, a lower bid", "Yes, a higher bid"],
        right=_best_of(stops, VALUE, 7, 13),
        answer="No lie can. Your bid decides whether you win, and never what you pay.",
        slider="Drag your bid",
        stops=stops,
        start=_at(stops, VALUE),
        curve=curve,
    )


def _displacing(auction: str, bids: list[float], demands: list[int], x: float) -> tuple[Stop, float]:
    """The picture for these bids, of which yours is the last, and your payment.

    Those who would win without you, and lose with you, are displaced.
    """
    *rivals, you = sealed_bids(auction, bids, demands)
    without = sealed_bids(auction, bids[:-1], demands[:-1])

    def row(name: str, demand: int, bid: float, kind: str) -> dict[str, object]:
        label = f"{name}, {counted(demand, 'seat')}" if "knapsack" in auction else name
        fate = kind.removesuffix("s") if name == "You" else kind
        return _row(label, money(bid), (bid, kind), later=f"{money(bid)}, {fate}")

    rows = []
    displaced = []
    tie = ""
    for name, rival, before, demand in zip("ABC", rivals, without, demands, strict=False):
        kind = "wins" if rival.allocation else "loses"
        if before.allocation and not rival.allocation:
            kind = "displaced"
            displaced.append(f"{name} ({money(rival.bid)})")
        if rival.bid == you.bid and rival.allocation and not you.allocation:
            tie = f"A tie goes to {name}, who bid first. "
        rows.append(row(name, demand, rival.bid, kind))
    rows.append(row("You", demands[-1], you.bid, "wins" if you.allocation else "loses"))
    if you.allocation:
        says = f"You displace {listed(displaced) or 'nobody'}, so you pay {money(you.payment)}."
    else:
        says = f"{tie}You displace nobody, and pay $0."
    return {"x": x, "rows": rows, "says": says}, you.payment


def _two_items() -> Screen:
    others = [9.0, 7.0, 3.0]
    found = {bid: _displacing("second-price:2", [*others, bid], [1] * 4, bid) for bid in map(float, range(13))}
    _, price = found[VALUE]
    prices = sorted(others)
    return Screen(
        step="3a",
        title="Pay what you cost the others",
        text="That second price was the value that B lost because you came. Now two tickets are for sale. The two "
        "highest bids win, and each winner pays what the others lose by its presence.",
        question=f"You bid {money(VALUE)}. What do you pay?",
        choices=list(map(money, prices)),
        right=prices.index(round(price, 9)),
        answer=f"With a bid of {money(VALUE)} you pay {money(price)}. Without you, B would have had a ticket.",
        slider="Drag your bid",
        stops=[stop | {"label": money(bid)} for bid, (stop, _) in found.items()],
        start=list(found).index(VALUE),
    )


def _sizes() -> Screen:
    bids = [8.0, 4.0, 3.0, 16.0]
    demands = [2, 1, 1]
    found = {size: _displacing("knapsack-vcg:4", bids, [*demands, size], size) for size in (1, 2, 3, 4)}
    _, price = found[2]
    prices = [4.0, 7.0, 16.0]
    return Screen(
        step="3b",
        title="This rule is called VCG",
        text="Now a van has 4 seats, and parties differ in size. The parties that fit and bid most in total win. "
        "Again you pay what the others lose by your presence.",
        question="You need 2 seats. What do you pay?",
        choices=list(map(money, prices)),
        right=prices.index(round(price, 9)),
        answer=f"For 2 seats you pay {money(price)}, the Vickrey-Clarke-Groves price: VCG. Seats could as well be a "
        "computer's cores.",
        slider="Seats that you need",
        stops=[stop | {"label": str(size)} for size, (stop, _) in found.items()],
        start=1,
    )


def _slowed_row(user: DelayedUser) -> dict[str, object]:
    parts = (user.without_s, "plain"), (user.with_s - user.without_s, "added")
    before, after = number(user.without_s), number(user.with_s)
    return _row(user.id, f"{before} s", *parts, later=f"{before} → {after} s")


def _server_of(scene: Scene, pair: int) -> str:
    _, server = scene.ends(pair)
    return server.name


def _one_server() -> Screen:
    stops = []
    bills = []
    for count in range(1, 4):
        scene = example_arrival(BUILT_IN["vcg"], ROOMY_S, tuple(("fast", work) for work in (20, 30, 10)[:count]))
        servers = [_server_of(scene, pair) for pair in range(len(scene.prospect.menu))]
        pair = servers.index("fast")
        slowed = scene.delayed_users(pair)
        bill = scene.prospect.menu.price.item(pair)
        rows = [_slowed_row(user) for user in slowed]
        rows.append(_row("Your bill", "?", *((user.worth, "added") for user in slowed), later=money(bill)))
        delays = " + ".join(f"{number(user.with_s - user.without_s)} s" for user in slowed)
        stops.append({"label": str(count), "rows": rows, "says": f"You add {delays}, so you pay {money(bill)}."})
        bills.append(bill)
    prices = [0.0, 5.0, 15.0]
    return Screen(
        step="4",
        title="VCG on a shared server",
        text="A server is a computer that shares its speed equally among tasks. The bars show when the others would "
        "finish, if the shares stayed fixed even after a task ends. Your task displaces nobody, but slows them all. "
        "Each second costs $1.",
        question="You join two tasks. What is your bill?",
        choices=list(map(money, prices)),
        right=prices.index(round(bills[1], 9)),
        answer=f"With two other tasks it is {money(bills[1])}: the delay that you cause.",
        slider="Other tasks",
        stops=stops,
        start=1,
    )


def _served(scene: Scene, trial: Trial) -> tuple[str, float, float]:
    """Where the task runs, the harm that it does, and its payment."""
    if not isinstance(trial.decision, Offer):
        return "turned away", 0.0, 0.0
    pair = trial.decision.pair
    return f"{_server_of(scene, pair)} server", scene.prospect.menu.price.item(pair), trial.decision.payment


def _sum(scenes: dict[str, Scene]) -> str:
    """How the truth comes to what it keeps, when use is free and under VCG."""
    sums = []
    for label in (RULES["ue"], RULES["vcg"]):
        prospect = scenes[label].prospect
        trial = prospect.attempt(prospect.truth)
        assert isinstance(trial.decision, Offer)
        latency_s = number(prospect.menu.latency_s[trial.decision.pair])
        paid = f", less {money(trial.decision.payment)}" if trial.decision.payment else ""
        sums.append(f"{label}: {ROOMY_S:g} s less {latency_s} s{paid}, leaves {money(trial.utility)}.")
    return f"The truth. {' '.join(sums)}"


def _two_servers() -> Screen:
    scenes = {label: example_arrival(BUILT_IN[name], ROOMY_S) for name, label in RULES.items()}
    reports_s = range(7, 27)
    stops = []
    fair = dict.fromkeys(scenes, True)
    for report_s in reports_s:
        rows = []
        gainers = []
        for label, scene in scenes.items():
            actual, truth = (scene.prospect.attempt_deadline(deadline_s) for deadline_s in (report_s, ROOMY_S))
            where, harm, paid = _served(scene, actual)
            if isinstance(actual.decision, Offer):
                where = (
                    f"{where.removesuffix(' server')}, {number(scene.prospect.menu.latency_s[actual.decision.pair])} s"
                )
            rows.append(_row(f"{label}: {where}", "", later=f"you keep {money(actual.utility)}"))
            rows += [
                _row("harm", money(harm), (harm, "displaced")),
                _row("you pay", "?", (paid, "paid"), later=money(paid)),
            ]
            if actual.utility - truth.utility >= LEAST_GAIN:
                gainers.append(label.lower())
            if abs(paid - harm) >= LEAST_GAIN:
                fair[label] = False
        says = f"This lie gains under “{listed(gainers)}”." if gainers else "This lie gains under none of them."
        stops.append({"label": f"{report_s} s", "rows": rows, "says": _sum(scenes) if report_s == ROOMY_S else says})
    return Screen(
        step="5",
        title="A deadline to lie about",
        text=f"One server is fast but busy, one slow. Each second before your secret deadline of {ROOMY_S:g} s earns "
        "$1, so your report is your bid. Harm is the delay you cause. “Pay as you bid” charges all your reported "
        "earnings.",
        question="Which rule charges just the harm?",
        choices=list(scenes),
        right=list(fair.values()).index(True),
        answer="VCG does. Free use ignores the harm, and paying as you bid rewards lies.",
        slider="The deadline you report",
        stops=stops,
        start=reports_s.index(int(ROOMY_S)),
    )


def _copm() -> Screen:
    scene = example_arrival(BUILT_IN["copm"], TIGHT_S)
    stops = []
    for report_s in (step / 2 for step in range(4, 29)):
        trial = scene.prospect.attempt_deadline(report_s)
        where, _, paid = _served(scene, trial)
        fate = (
            f"You get the {where} and pay {money(paid)}" if isinstance(trial.decision, Offer) else "You are turned away"
        )
        says = f"{fate}. You keep {money(trial.utility)}."
        stops.append({"x": report_s, "y": trial.utility, "label": f"{report_s:g} s", "says": says})
    truth = scene.prospect.attempt(scene.prospect.truth)
    _, _, paid = _served(scene, truth)
    return Screen(
        step="6",
        title="When you cannot walk away",
        text="COPM, from a research paper, charges the VCG price too. But if a server can meet your reported deadline, "
        f"you must take one. Your deadline is now {TIGHT_S:g} s: the fast server earns you "
        f"{money(truth.utility + paid)} and costs {money(paid)}.",
        question="What should you report?",
        choices=["The truth", "An impossible 3 s", "A relaxed 12 s"],
        right=_best_of(stops, TIGHT_S, 3, 12),
        answer="Say 3 s, to be turned away. VCG is truthful only if you may walk away.",
        slider="The deadline you report",
        stops=stops,
        start=_at(stops, TIGHT_S),
        curve={
            "x": "The deadline you report (s)",
            "y": "You keep ($)",
            "marks": [[TIGHT_S, "true deadline"]],
            "steps": True,
        },
    )
