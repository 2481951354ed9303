"""Numbers and measures as a reader sees them."""

import math
from collections.abc import Callable
from typing import NamedTuple

from copm_agents.verifier.spelling import RoundedReport, round_report
from copm_agents.verifier.view import LEAST_GAIN

NOTHING = "–"
KIND_PHRASES = {
    "escape": "being sent to the cloud",
    "late": "being served after the true deadline",
    "in-time": "being served within the true deadline",
}


def number(value: float, signed: bool = False) -> str:
    """Three significant digits, with no exponent unless it is huge."""
    if math.isnan(value):
        return NOTHING
    size = abs(value)
    if math.isinf(size):
        return "∞"
    if size < LEAST_GAIN:
        return "0"
    text = f"{size:,.0f}" if 999.5 <= size < 1e12 else f"{size:.3g}"
    if size < 1e-4:
        text = f"{float(text):.15f}".rstrip("0")
    return _sign(value, signed) + text


def _sign(value: float, signed: bool) -> str:
    if value < 0:
        return "−"
    return "+" if signed else ""


def dollars(value: float, signed: bool = False) -> str:
    digits = number(abs(value))
    if digits == NOTHING:
        return NOTHING
    if digits == "0":
        return "$0"
    _, _, decimals = digits.partition(".")
    if len(decimals) == 1:  # $1.10, not $1.1
        digits = f"{abs(value):.2f}"
    return f"{_sign(value, signed)}${digits}"


def money(value: float, signed: bool = False) -> str:
    """An amount to the cent, as a bill would have it. Less than ten cents is given as `dollars` gives it."""
    if not 0.1 <= abs(value) < 1e12:
        return dollars(value, signed)
    return f"{_sign(value, signed)}${abs(value):,.2f}".removesuffix(".00")


def bid_in_full(bid: RoundedReport | float) -> str:
    """A bid with every digit that it has. One a hair from a round number is "just over" or "just under" that."""
    written = bid if isinstance(bid, RoundedReport) else round_report(bid, lambda other: False)
    whole, _, cents = written.digits.partition(".")
    return f"{written.near}${int(whole):,}.{cents:0<2}".removesuffix(".00")


def percent(share: float) -> str:
    """A share in percent, which is never 0% for a few, nor 100% for nearly all."""
    if math.isnan(share):
        return NOTHING
    if 0 < share < 0.001 or 0.999 < share < 1 - LEAST_GAIN:
        return "<0.1%" if share < 0.5 else ">99.9%"
    is_near_an_end = 0 < share < 0.0095 or 0.9905 <= share < 1 - LEAST_GAIN
    return f"{share:.1%}" if is_near_an_end else f"{share:z.0%}".replace("-", "−")


def interval(low: float, high: float, show: Callable[[float], str] = number) -> str:
    return NOTHING if math.isnan(low) else f"{show(low)} to {show(high)}"


class Label(NamedTuple):
    text: str
    unit: str

    @classmethod
    def of_lie(cls, measure: str) -> "Label":
        """The label of `share_with_lie_NAME`, for an attribute."""
        return cls(f"users with a lie about {measure.removeprefix('share_with_lie_')}", "%")

    @property
    def axis(self) -> str:
        return f"{self.text} ({self.unit})" if self.unit else self.text

    @property
    def heading(self) -> str:
        """The heading of a column whose cells `show` the values."""
        return self.text if self.unit == "%" else self.axis

    @property
    def scale(self) -> float:
        """What a value is multiplied by to be in the unit."""
        return 100 if self.unit in ("%", "points") else 1

    @property
    def change(self) -> "Label":
        return Label(f"change in {self.text}", "points" if self.unit == "%" else self.unit)

    def show(self, value: float) -> str:
        return percent(value) if self.unit == "%" else number(value)


MEASURES = {
    "share_served": Label("served", "%"),
    "latency_s": Label("mean latency", "s"),
    "latency_p95_s": Label("95th-percentile latency", "s"),
    "share_late": Label("served late", "%"),
    "share_dropped": Label("dropped, of those admitted", "%"),
    "share_dropped_having_paid": Label("dropped having paid", "%"),
    "handovers": Label("handovers", "per admitted user"),
    "payment": Label("payment", "$ per user"),
    "revenue": Label("revenue", "$"),
    "utility": Label("utility", "$ per user"),
    "welfare": Label("welfare", "$ per user"),
    "welfare_less_harm": Label("welfare less harm", "$ per user"),
    "share_of_optimum": Label("share of the optimum", "%"),
    "share_of_optimum_less_harm": Label("share of the optimum, less harm", "%"),
    "share_worse_than_cloud": Label("served at a loss", "%"),
    "server_balance": Label("server balance", "Jain's index"),
    "share_misreporting": Label("false reports", "%"),
    "gain": Label("gain from lying", "$ per liar"),
    "share_gaining": Label("liars who gain", "%"),
    "share_losing": Label("liars who lose", "%"),
    "liar_utility": Label("liars' utility", "$ per user"),
    "honest_utility": Label("honest users' utility", "$ per user"),
    "regret": Label("regret", "$ per user"),
    "share_with_lie": Label("users with a profitable lie", "%"),
    "share_with_lie_escape": Label("users with an escape lie", "%"),
    "share_with_lie_late": Label("users with a late lie", "%"),
    "share_with_lie_in_time": Label("users with an in-time lie", "%"),
    "share_with_lie_psi": Label("users with a lie about ψ", "%"),
    "share_with_lie_both": Label("users with a double lie", "%"),
    "share_with_lie_wait": Label("users who gain by waiting", "%"),
    "share_with_lie_work": Label("users with a lie about work", "%"),
    "share_with_lie_cost": Label("cloudlets that gain by false rates", "%"),
    "cloudlet_profit": Label("cloudlets' profit", "$"),
    "operator_surplus": Label("operator's surplus", "$"),
    "liar_cloudlet_profit": Label("lying cloudlets' profit", "$ each"),
    "honest_cloudlet_profit": Label("other cloudlets' profit", "$ each"),
    "share_with_lie_split": Label("users who gain by a split", "%"),
    "real_regret": Label("regret in replays", "$ per user"),
    "sampled_price": Label("price", "$ per served user"),
    "harm": Label("real harm", "$ per served user"),
    "price_harm_correlation": Label("price against harm", "correlation"),
    "expected_gain": Label("expected gain", "$ per user"),
    "share_with_expected_gain": Label("users with an expected gain", "%"),
    "forgone": Label("utility forgone", "$ per task"),
    "share_as_if_truthful": Label("tasks that fare as under the truth", "%"),
    "welfare_effect": Label("change in welfare", "$ per user"),
    "welfare_less_harm_effect": Label("change in welfare less harm", "$ per user"),
}
