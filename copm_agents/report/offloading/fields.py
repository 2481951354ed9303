"""The words for each field of a report, and for each lie."""

from collections.abc import Iterable
from typing import NamedTuple

from copm_agents.errors import listed
from copm_agents.offloading.market.valuations import Report


class Wording(NamedTuple):
    """The words for one field of a report. `amount` has a place for the number."""

    name: str
    amount: str
    axis: str


_BUILT_IN = {
    "deadline_s": Wording("a deadline", "{} s", "reported deadline (s)"),
    "psi_per_h": Wording("a value of time", "${} an hour", "reported value of time ($ an hour)"),
    "value": Wording("a value", "${}", "reported value ($)"),
    "gigacycles": Wording("work", "{} gigacycles", "declared work (gigacycles)"),
}
_ABOUT = {
    "psi": "about its value of time",
    "both": "about its deadline and value of time together",
    "wait": "by waiting before it asks",
    "split": "by splitting its task",
}


def wording(field: str) -> Wording:
    return _BUILT_IN.get(field) or Wording(field, "{}", f"reported {field}")


def about(lie: str) -> str:
    """What a user lies about, as in "about its deadline"."""
    return _ABOUT.get(lie, f"about its {lie}")


def attributes_in_words(report: Report, names: Iterable[str]) -> str:
    """As in "a value of $3 and gpus of 2"."""
    return listed([f"{wording(n).name} of {wording(n).amount.format(f'{getattr(report, n):.6g}')}" for n in names])
