"""What the bidders may lie about, and who lies together."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from copm_agents import limits
from copm_agents.auctions.bidders.allowed import range_in_words
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.errors import CopmError, counted, excerpt, listed, suggestion
from copm_agents.inputs.columns.headers import key, words
from copm_agents.runtime.shell import shell_word
from copm_agents.verifier.doubts import (
    NO_DOUBTS,
    Doubt,
    DoubtKind,
    Doubts,
    doubts_of,
)

SEARCHED_ENTRIES = 8  # evenly spaced ones, in a private column that is not of whole numbers
SIGNS = {"down": -1, "up": 1}
ANY = "any"  # both of those
FALSE_ENTRY = {"down": "lower", "up": "higher", ANY: "false"}
OWNER_WORDS = {"owner", "bidder", "user", "buyer", "seller", "agent", "player", "participant", "customer", "client"}
OWNER_WORDS |= {"company", "firm", "team", "provider", "supplier", "vendor", "worker", "tenant", "student", "name"}
OWNER_WORDS |= {"trader", "respondent", "subject", "username", "email", "account"}
LABEL_WORDS = {"id", "name", "code", "label", "no", "nr", "number", "address", "in", "session", "full", "your"}

Entries: TypeAlias = dict[str, tuple[float, ...]]  # what is reported in each private column, for each of a liar's rows


class PrivateColumn(NamedTuple):
    """A bidder may report any entry from its true one to one of the `limits`, which lie "up" or "down" from there."""

    name: str
    limits: Mapping[str, float]
    is_whole: bool
    has_room: bool = True  # for a false entry in any row

    @property
    def direction(self) -> str:
        return next(iter(self.limits)) if len(self.limits) == 1 else ANY

    @property
    def extent(self) -> str:
        return " and ".join(f"{direction} to {limit:g}" for direction, limit in self.limits.items())

    @property
    def in_words(self) -> str:
        return f"a {FALSE_ENTRY[self.direction]} {self.name} ({self.extent})"

    def option_text(self, further: int = 0) -> str:
        """Its spelling for --private, with each limit moved so much further out."""
        ends = (f"{limit + SIGNS[direction] * further:.15g}" for direction, limit in self.limits.items())
        return ":".join([self.name, self.direction, *ends])

    def false_entries(self, bidders: Bidders, row: int) -> list[float]:
        """The false entries to try, the nearest to the truth first. If the column `is_whole`, there are no others."""
        cells = bidders.public[self.name]
        true = cells.iloc[row].item()
        entries = [entry for direction in self.limits for entry in self._towards(direction, cells, true)]
        return sorted(entries, key=lambda entry: abs(entry - true))

    def _towards(self, direction: str, cells: pd.Series, true: float) -> Iterable[float]:
        sign = SIGNS[direction]
        limit = self.limits[direction]
        if sign * (limit - true) <= 0:
            return []
        if self.is_whole:
            return range(int(true) + sign, int(limit) + sign, sign)
        others = cells[(sign * (cells - true) > 0) & (sign * (limit - cells) > 0)].drop_duplicates()
        evenly = np.linspace(true, limit, SEARCHED_ENTRIES + 1)[1:]
        return {*others.head(SEARCHED_ENTRIES).tolist(), *evenly.tolist()}

    def entries_tried(self, bidders: Bidders, row: int) -> float:
        """How many entries are tried for this row, the true one among them."""
        if not self.is_whole:
            return 1 + len(self.false_entries(bidders, row))
        true = bidders.public[self.name].iloc[row]
        return 1 + sum(math.floor(max(SIGNS[way] * (limit - true), 0)) for way, limit in self.limits.items())


class Liar(NamedTuple):
    """A bidder, an owner or a coalition: the rows whose reports move together, and whose utilities add up."""

    name: str
    rows: tuple[int, ...]
    is_coalition: bool = False


@dataclass(frozen=True)
class AuditTerms:
    """What was declared beside the table. `coalitions` is the most bidders in one, and 1 if there are none."""

    owner: str | None = None
    private: tuple[PrivateColumn, ...] = ()
    coalitions: int = 1
    budget: float | None = None

    def bidders_in(self, bidders: Bidders) -> list[Liar]:
        """Each owner with its rows, or else each row by itself."""
        if self.owner is None:
            return [Liar(name, (row,)) for row, name in enumerate(bidders.ids)]
        rows: dict[str, list[int]] = {}
        for row, cell in enumerate(bidders.public[self.owner].tolist()):
            rows.setdefault(str(cell), []).append(row)
        return [Liar(name, tuple(owned)) for name, owned in rows.items()]

    def coalitions_of(self, members: Sequence[Liar]) -> list[Liar]:
        sets = (group for size in range(2, self.coalitions + 1) for group in itertools.combinations(members, size))
        return [
            Liar(" + ".join(one.name for one in group), tuple(sorted(row for one in group for row in one.rows)), True)
            for group in sets
        ]

    def liars_in(self, bidders: Bidders) -> list[Liar]:
        members = self.bidders_in(bidders)
        return members + self.coalitions_of(members)

    def claims(self, bidders: Bidders, liar: Liar) -> Iterator[Entries]:
        """Each way to fill in the liar's private cells, the true one first."""
        for_each_column = []
        for column in self.private:
            cells = bidders.public[column.name].tolist()
            choices = [[cells[row], *column.false_entries(bidders, row)] for row in liar.rows]
            for_each_column.append(list(itertools.product(*choices)))
        for combination in itertools.product(*for_each_column):
            yield dict(zip((column.name for column in self.private), combination, strict=True))

    @property
    def doubts(self) -> Doubts:
        """Why not every lie about the private columns is tried."""
        for column in self.private:
            if not column.has_room:
                entry = next(iter(column.limits.values()))
                cause = f"no false {column.name} could be tried, as every row has {entry:g} already"
                option = shell_word(column.option_text(further=1))
                return doubts_of(Doubt(DoubtKind.NOT_TRIED, cause, f"give a limit, as in --private {option}"))
        for column in self.private:
            if not column.is_whole:
                cause = f"the private column {column.name} is not of whole numbers, so only some entries were tried"
                return doubts_of(Doubt(DoubtKind.NOT_TRIED, cause))
        return NO_DOUBTS

    @property
    def are_all_tried(self) -> bool:
        return all(column.has_room for column in self.private)

    def lies_in(self, bidders: Bidders) -> str:
        """The lies that are tried, in words such as "any other bid from 0 to 9, with or without a lower deadline"."""
        false = [column.in_words for column in self.private if column.has_room]
        bids = f"any other bid{range_in_words(bidders)}"
        return f"{bids}, with or without {listed(false)}" if false else bids


def checked_terms(
    bidders: Bidders, owner: str | None, private: Mapping[str, str] | None, coalitions: int | None, budget: float | None
) -> AuditTerms:
    if budget is not None and (not isinstance(budget, int | float | np.number) or not 0 <= budget <= limits.LARGEST):
        raise CopmError(f"--budget is {excerpt(budget)}; give a number of dollars from 0 upward")
    if coalitions is not None and (not isinstance(coalitions, int | np.integer) or coalitions < 2):
        raise CopmError(f"--coalitions is {excerpt(coalitions)}; give the most bidders in one, at least 2")
    if not isinstance(private, Mapping | None):
        raise CopmError(f'private is {excerpt(private)}; give each column with its direction, as in {{"demand": "up"}}')
    columns = tuple(_private_column(bidders, name, way) for name, way in (private or {}).items())
    owner = None if owner is None else _owner_column(bidders, owner)
    names = [owner, *(column.name for column in columns)]
    for name in names:
        if names.count(name) > 1:
            raise CopmError(f"the column {name} is given twice among --owner and --private; give it once")
    members = AuditTerms(owner).bidders_in(bidders)
    terms = AuditTerms(owner, columns, min(int(coalitions or 1), len(members)), budget)
    _enforce_limits(terms, bidders, members)
    return terms


def _enforce_limits(terms: AuditTerms, bidders: Bidders, members: list[Liar]) -> None:
    sets = sum(math.comb(len(members), size) for size in range(2, terms.coalitions + 1))
    limits.enforce(sets, limits.COALITIONS, "coalitions", bidders.label, "use fewer bidders, or lower --coalitions")
    if not terms.private:
        return
    for liar in terms.liars_in(bidders):
        ways = math.prod(column.entries_tried(bidders, row) for column in terms.private for row in liar.rows)
        what = "combinations of private entries"
        remedy = "give a nearer limit, as in --private demand:up:4"
        limits.enforce(ways, limits.PRIVATE_COMBINATIONS, what, f"{bidders.label}, for {liar.name}", remedy)


def _column(bidders: Bidders, name: object, option: str) -> str:
    """The public column of this name, however its header is spelled."""
    names = [str(header) for header in bidders.public]
    if name in names:
        return str(name)
    alike = [column for column in names if key(column) == key(str(name))]
    if len(alike) == 1:
        return alike[0]
    remedy = suggestion(str(name), names) if names else "add one"
    raise CopmError(f"{bidders.label}: {option} names {excerpt(name)}, which is no public column; {remedy}")


def _owner_column(bidders: Bidders, name: str) -> str:
    column = _column(bidders, name, "--owner")
    empty = bidders.public[column].isna().to_numpy()
    if empty.any():
        raise CopmError(f"{bidders.places[empty.argmax()]}: {column} is empty; write who owns this row")
    for owner in AuditTerms(column).bidders_in(bidders):
        for row in owner.rows:
            if bidders.sells[row] != bidders.sells[owner.rows[0]]:
                raise CopmError(
                    f"{bidders.places[row]}: the owner {excerpt(owner.name)} both buys and sells; "
                    "give it a name for each side"
                )
    return column


def _private_column(bidders: Bidders, name: str, way: object) -> PrivateColumn:
    column = _column(bidders, name, "--private")
    direction, colon, written = str(way).lower().replace(" ", "").partition(":")
    if direction not in FALSE_ENTRY:
        raise CopmError(f"--private {name}: say which way it can be misreported, as {name}:up or {name}:down")
    if direction == ANY and bidders.utility is None:
        raise CopmError(
            f"--private {name}:any needs --utility, which says what a win on a false {column} is worth; "
            f"add that, or give one direction, as {name}:up"
        )
    cells = bidders.public[column]
    numbers = pd.to_numeric(cells.astype(str), errors="coerce").astype(float)
    is_wrong = ~np.isfinite(numbers.to_numpy())
    if is_wrong.any() or not pd.api.types.is_numeric_dtype(cells):
        row = int(is_wrong.argmax())
        found = "empty" if pd.isna(cells.iloc[row]) else excerpt(cells.tolist()[row])
        raise CopmError(f"{bidders.places[row]}: {column} is {found}; a private column needs a number in each row")
    is_whole = bool((numbers % 1 == 0).all())
    option = f"--private {name}:{way}"
    furthest = {"down": numbers.min(), "up": numbers.max()}
    ends = furthest if direction == ANY else {direction: furthest[direction]}
    if colon:
        ends = _given_limits(written, list(ends), option, f"{name}:{direction}")
    for limit in ends.values():
        if is_whole and limit % 1:
            raise CopmError(
                f"{option}: {column} holds whole numbers, and only those are tried; "
                f"give the limit {math.floor(limit)} or {math.ceil(limit)}"
            )
    rooms = {side: (limit - numbers.min()) if side == "up" else (numbers.max() - limit) for side, limit in ends.items()}
    for way_to, room in rooms.items():
        if room < 0:
            raise CopmError(
                f"{option}: no {column} can go {way_to} to {ends[way_to]:g}, since they are from "
                f"{numbers.min():g} to {numbers.max():g}; give a limit beyond those, or the other direction"
            )
    ends = {side: int(limit) if is_whole else limit for side, limit in ends.items()}
    return PrivateColumn(column, ends, is_whole, max(rooms.values()) > 0)


def _given_limits(written: str, directions: list[str], option: str, start: str) -> dict[str, float]:
    """One limit for each of the directions, as typed after `start`."""
    ends = [float(pd.to_numeric(end, errors="coerce")) for end in written.split(":")]
    if len(ends) == len(directions) and all(abs(end) <= limits.LARGEST for end in ends):
        return dict(zip(directions, ends, strict=True))
    if len(directions) > 1:
        raise CopmError(f"{option}: it takes the least and the greatest entry; write them as {start}:1:8")
    raise CopmError(f"{option}: its limit is no number; write it as {start}:1")


def names_bidders(header: str) -> bool:
    """Whether a column with this header says who bids, as Team, buyer_id and participant.code do."""
    parts = [word.removesuffix("id") or word for word in words(header)]
    significant = [word for word in parts if word not in LABEL_WORDS] or [word for word in parts if word == "name"]
    return len(significant) == 1 and significant[0].removesuffix("s") in OWNER_WORDS


def likely_owners(bidders: Bidders) -> str:
    """A sentence about a column that looks as if it named owners of several rows; or "" if none does."""
    for name, cells in bidders.public.items():
        texts = cells.dropna().astype(str)
        repeated = texts[texts.duplicated()]
        is_a_flag = set(texts.str.lower()) <= {"true", "false", "yes", "no"}
        if names_bidders(str(name)) and len(repeated) and not is_a_flag:
            first = repeated.iloc[0]
            return (
                f"{excerpt(first)} has {counted(int((texts == first).sum()), 'row')} in the column {name}, and they "
                f"were taken for rivals. If they are one bidder's, add --owner {shell_word(str(name))}"
            )
    return ""
