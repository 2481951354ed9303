"""Auctions by name, and what the built-in ones need of a table."""

import inspect
from collections.abc import Sequence
from typing import TypeAlias

import pandas as pd

from copm_agents import limits
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.mechanisms.builtin import DEFINITIONS, NEEDS, TableRequirements
from copm_agents.auctions.mechanisms.rule import Rule
from copm_agents.errors import CopmError, excerpt, suggestion
from copm_agents.plugins import parameters
from copm_agents.plugins.plugin import Code, Plugin, as_plugin, distinct_names, names_a_file

AuctionSpec: TypeAlias = str | Code | Plugin

MEANINGS = {
    "side": "buy or sell in each row",
    "demand": "how much each bidder needs",
    "quality": "how much each seller has to offer",
    "owner": "who bids in each row",
    "item": "what each row is a bid for",
}


def find_rule(spec: AuctionSpec) -> Rule:
    if plugin := as_plugin(spec):
        rule = Rule(plugin, plugin.build(2))
        _require_two_arguments(rule)
        return rule
    name, _, arguments = str(spec).lower().replace(" ", "").partition(":")
    if name not in DEFINITIONS:
        raise CopmError(f"unknown auction {spec!r}; {suggestion(name, DEFINITIONS)} (your own: FILE.py:name)")
    function = parameters.bind(DEFINITIONS[name], arguments, 2, f"auction {spec!r}")
    for parameter, value in getattr(function, "keywords", {}).items():
        is_a_count = parameter == "units"
        has_its_type = type(value) is int or (type(value) is float and not is_a_count)
        if not has_its_type or not 0 < value <= limits.LARGEST:
            wanted = "a whole number" if is_a_count else "a number"
            raise CopmError(f"auction {spec!r}: {parameter} takes {wanted} above 0")
    return Rule(f"{name}:{arguments}" if arguments else name, function)


def find_rules(specs: AuctionSpec | Sequence[AuctionSpec]) -> list[Rule]:
    """One auction or several, each with a name of its own. A text may hold several, separated by commas."""
    if isinstance(specs, str):
        specs = _separated(specs)
    elif not isinstance(specs, Sequence):
        specs = [specs]
    if not specs:
        raise CopmError("no auction is given; name one, such as second-price")
    return [find_rule(spec) for spec in distinct_names(find_rule(spec).spec for spec in specs).values()]


def _separated(text: str) -> list[str]:
    """The auctions in a text. A comma starts another only where it cannot be read as one between parameters."""
    if "," not in text.strip(", ") or _is_one_auction(text):
        return [text]
    first, *parts = (part.strip() for part in text.split(",") if part.strip())
    specs = [first]
    for part in parts:
        joined = f"{specs[-1]},{part}"
        has_parameters = ":" in specs[-1].rpartition(".py:")[2]
        looks_like_auction = part.partition(":")[0].lower() in DEFINITIONS or names_a_file(part)
        if has_parameters and (not looks_like_auction or _is_one_auction(joined)):
            specs[-1] = joined
        else:
            specs.append(part)
    return specs


def _is_one_auction(text: str) -> bool:
    try:
        find_rule(text)
    except CopmError:
        return False
    return True


def _require_two_arguments(rule: Rule) -> None:
    try:
        inspect.signature(rule.function, follow_wrapped=False).bind_partial("bids", "bidders")
    except ValueError:  # Python cannot tell its signature
        return
    except TypeError:
        raise CopmError(
            f"auction {rule.name!r} does not take two arguments; give it bids and bidders, though it needs only bids"
        ) from None


def describe_built_ins() -> dict[str, str]:
    """Each built-in auction's rule and then its source, by its spelling."""
    found = {}
    for name, function in DEFINITIONS.items():
        rule, source = (" ".join(part.split()) for part in inspect.cleandoc(function.__doc__ or "").split("\n\n"))
        spelling = ":".join([name, *map(str.upper, parameters.names(function, 2))])
        found[spelling] = f"{rule} ({source.removesuffix('.')})"
    return found


def require_fitting(rule: Rule, bidders: Bidders) -> None:
    """Refuse a table that lacks what a built-in auction needs."""
    needs = next((needs for function, needs in NEEDS.items() if function is rule.definition), None)
    if needs is None:
        return
    _require_sides(rule, bidders, needs)
    for column in (*needs.labels, *needs.amounts):
        if column not in bidders.public:
            raise CopmError(f"{bidders.label}: {rule.name} needs a column {column}; add one, with {MEANINGS[column]}")
        cells = bidders.public[column]
        if column in needs.amounts:
            _require_amounts(bidders, column)
        elif cells.isna().any():
            raise CopmError(f"{bidders.places[cells.isna().argmax()]}: {column} is empty; write {MEANINGS[column]}")


def _require_sides(rule: Rule, bidders: Bidders, needs: TableRequirements) -> None:
    if needs.side == "buy" and any(bidders.sells):
        raise CopmError(
            f"{bidders.places[bidders.sells.index(True)]}: this is a seller, and {rule.name} takes only buyers; "
            "remove the sellers, or use mcafee or midpoint"
        )
    if needs.side == "sell" and not all(bidders.sells):
        raise CopmError(
            f"{bidders.places[bidders.sells.index(False)]}: this is a buyer, and {rule.name} takes only sellers; "
            "give the table a column side, with sell in each row"
        )


def _require_amounts(bidders: Bidders, column: str) -> None:
    cells = bidders.public[column]
    is_wrong = ~pd.to_numeric(cells, errors="coerce").astype(float).between(1e-9, limits.LARGEST)
    if is_wrong.any() or not pd.api.types.is_numeric_dtype(cells):
        row = int(is_wrong.argmax())
        found = "empty" if pd.isna(cells[row]) else excerpt(cells.tolist()[row])
        raise CopmError(f"{bidders.places[row]}: {column} is {found}; write a plain number above 0")
