"""The teacher's plan, and what the projector and the phones say at each point of it."""

from typing import NamedTuple

from copm_agents.classroom.examples import RIVALS, ROOMY_S, VALUE, example_arrival, sealed_bids
from copm_agents.errors import CopmError, listed
from copm_agents.offloading.market.decisions import Offer
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.report.words import money, number


class RoundText(NamedTuple):
    """The words for one round: `stake` for before it, `say` for the teacher, and `point` for the debrief."""

    title: str
    stake: str
    say: str
    point: str
    lies_pay: bool | None = None  # what the point says, if it says either

    def lesson_of_round(self, students_with_a_lie: int) -> str:
        """The point, unless this round's deal has not borne it out."""
        if self.lies_pay and not students_with_a_lie:
            return f"This deal gave nobody the chance, but another can. {self.point}"
        if self.lies_pay is False and students_with_a_lie:
            return "Look at the curve on your phone: is the truth at its top?"
        return self.point


PLAN = {
    "first-price": RoundText(
        "Pay what you bid",
        "You and two or three others bid for one ticket, and only you know what it is worth to you. "
        "The highest bid wins and pays that bid, so the winner keeps its worth less its bid.",
        "Bid whatever you like. What would you keep if you won with your true value?",
        "The truth leaves a winner nothing, so lying pays. But bids below value can hand the ticket to someone who "
        "values it less.",
        lies_pay=True,
    ),
    "second-price": RoundText(
        "Pay the second price",
        "A new ticket, with a new secret value for each of you. "
        "The highest bid wins, but pays only the second highest bid.",
        "Try the lie that worked last time. Can it still help you?",
        "Your bid decides whether you win, and never what you pay. The price is what your presence costs the others: "
        "that rule is called VCG.",
        lies_pay=False,
    ),
    "ue": RoundText(
        "Free servers",
        "You have a task to run on a shared computer, a server, and you gain by finishing before your secret deadline. "
        "It is free: you get the fastest server that meets the deadline you report, and slow down everyone on it.",
        "Nobody pays anything. So who bears the cost of your task?",
        "No lie helps here, yet it is no good: each takes the fastest server, and the others bear the delay. "
        "Your phone shows whom you slowed down.",
        lies_pay=False,
    ),
    "pay-as-bid": RoundText(
        "Servers: pay as you bid",
        "You are served only if, by the deadline you report, that is worth more than the delay you cause. "
        "You then pay all that it is worth by your report, so a shorter deadline is a lower bid.",
        "This is the first-price auction again. How low do you dare to go?",
        "As at the first price, the truth leaves you nothing and lying pays. Look at the curve on your phone: where "
        "is its top?",
        lies_pay=True,
    ),
    "vcg": RoundText(
        "Servers: pay for the harm",
        "You are served only if, by the deadline you report, that is worth more than the delay you cause. "
        "You then pay for just that delay, whatever you reported.",
        "This is the second-price auction again. Try a lie, and see what it does.",
        "A lie never gains here, and it can lose. The price keeps out those tasks that would cost the others more "
        "than they are worth.",
        lies_pay=False,
    ),
    "copm": RoundText(
        "Servers: you cannot walk away",
        "You pay for the delay that you cause, as before. "
        "But if any server meets the deadline you report, you must take one, even if it costs more than it is worth.",
        "This is COPM, from a research paper. The price is the same. Is the truth still best?",
        "Whoever must pay more than the service is worth gains by a deadline that no server can meet. VCG is truthful "
        "only if you may walk away.",
        lies_pay=True,
    ),
}
ORDER = list(PLAN)
WELCOME = RoundText(
    "Join on your phone",
    "In each round you get a secret number, and may report whatever you like. Find out when it pays to lie.",
    "You score by how well you play your own hand, and not by luck.",
    "",
)
ENDING = RoundText(
    "What we found",
    "Charge people what they bid, and they lie. Charge them what they cost the others, let them walk away, and the "
    "truth is their best move.",
    "Where else do people share something that gets worse for all with each newcomer?",
    "",
)


def round_text(name: str, mechanism: Mechanism | None) -> RoundText:
    """The words for a round. A mechanism from outside the plan speaks for itself."""
    if name in PLAN and (mechanism is None or mechanism.trusted):
        return PLAN[name]
    stake = "You have a task to run on a shared server, and gain by finishing before your secret deadline."
    say = "Can a lie do better than the truth?"
    point = "Look at the curve on your phone: is the truth at its top?"
    return RoundText(name, f"{stake} {mechanism.rule if mechanism else ''}".strip(), say, point)


def auction_example(name: str) -> str:
    you = sealed_bids(name, [*RIVALS, 8.0])[-1]
    return (
        f"Say it is worth {money(VALUE)} to you, you bid {money(you.bid)}, and the others bid "
        f"{listed(list(map(money, RIVALS)))}. You win, pay {money(you.payment)} and keep {money(you.utility)}."
    )


def server_example(mechanism: Mechanism) -> str:
    """A worked example. It is empty if this mechanism draws lots, turns that user away or fails on it."""
    try:
        scene = example_arrival(mechanism, ROOMY_S)
        trial = scene.prospect.attempt_deadline(16.0)
    except CopmError:
        return ""
    if not isinstance(trial.decision, Offer):
        return ""
    pair, payment = trial.decision.pair, trial.decision.payment
    menu = scene.prospect.menu
    return (
        f"Say your deadline is {ROOMY_S:g} s, you report {trial.report.deadline_s:g} s, and a second is worth $1. "
        f"You finish in {number(menu.latency_s[pair])} s, which earns {money(trial.utility + payment)}, and delay "
        f"others by {number(menu.price[pair])} s. You pay {money(payment)} and keep {money(trial.utility)}."
    )
