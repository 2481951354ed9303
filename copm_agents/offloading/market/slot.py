"""All that a slot mechanism is handed beside the reports: the requests of one instant, and who is admitted so far."""

import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from copm_agents.arrays import Floats
from copm_agents.offloading.market.menu import Market, Menu, Request


class Admission(NamedTuple):
    """Request `k` takes a pair of the menu that it had at its turn."""

    k: int
    menu: Menu
    pair: int


class Slot:
    """The requests that are decided on together. It is immutable: `admit` and `defer` return a new one.

    Attributes
    ----------
    queued_s : sequence of float
        How long each request has waited. `menu(k)` is the menu of request k, given those admitted so far.

    Examples
    --------
    >>> @copm.slotted
    ... def first_only(slot, reports, slot_s=10):
    ...     return slot.admit(0, 0), [0] * len(reports)
    """

    __slots__ = ("_first", "_load", "_market", "_menus", "_requests", "_shown", "admissions", "deferred", "now_s")

    def __init__(self, market: Market, load: Floats, now_s: float, requests: Sequence[Request]) -> None:
        self._market = market
        self._load: Floats | None = load
        self._requests = requests
        self._menus: dict[int, Menu] = {}
        self._shown: Callable[[Menu], Menu] = Menu.copy
        self._first = object()  # which all the slots that come of this one have in common
        self.now_s = now_s
        self.admissions: tuple[Admission, ...] = ()
        self.deferred: tuple[int, ...] = ()

    def __len__(self) -> int:
        return len(self._requests)

    @property
    def queued_s(self) -> Floats:
        """How long each request has waited."""
        return np.array([request.queued_s for request in self._requests])

    @property
    def admitted(self) -> tuple[int, ...]:
        """The requests that are admitted so far, in that order."""
        return tuple(admission.k for admission in self.admissions)

    def menu(self, k: int) -> Menu:
        """The menu of request `k`, given those admitted so far. It may be empty."""
        return self._shown(self._own_menu(self._number(k)))

    def admit(self, k: int, pair: int) -> Self:
        """The slot in which request `k` has taken this pair of its menu."""
        k = self._undecided(k)
        menu = self._own_menu(k)
        if pair is None or isinstance(pair, bool) or not 0 <= operator.index(pair) < len(menu):
            raise ValueError(
                f"pair {pair} is not on the menu of request {k}, which has {len(menu)}; ask slot.menu again"
            )
        following = self._twin()
        following.admissions = (*self.admissions, Admission(k, menu, operator.index(pair)))
        following._load = None
        following._menus = {}
        return following

    def defer(self, k: int) -> Self:
        """The slot in which request `k` waits for the next one."""
        following = self._twin()
        following.deferred = (*self.deferred, self._undecided(k))
        return following

    # The rest is the engine's, and no part of what a mechanism may rely on.

    def has_pairs(self, k: int) -> bool:
        return len(self._own_menu(k)) > 0

    def derives_from(self, first: "Slot") -> bool:
        return self._first is first._first

    def with_menu_wrapper(self, shown: Callable[[Menu], Menu]) -> Self:
        """A copy of the slot that passes each menu through this function."""
        twin = self._twin()
        twin._shown = shown
        return twin

    def with_work(self, k: int, gigacycles: float) -> "Slot":
        """The slot before any admission, if request `k` declares this much work."""
        if gigacycles == self._requests[k].gigacycles:
            return self
        requests = list(self._requests)
        requests[k] = requests[k].with_work(gigacycles)
        assert self._load is not None
        return Slot(self._market, self._load, self.now_s, requests)

    def _twin(self) -> Self:
        twin = object.__new__(type(self))
        twin._market = self._market
        twin._load = self._load
        twin._requests = self._requests
        twin._menus = self._menus
        twin._shown = self._shown
        twin._first = self._first
        twin.now_s = self.now_s
        twin.admissions = self.admissions
        twin.deferred = self.deferred
        return twin

    def _own_menu(self, k: int) -> Menu:
        if k not in self._menus:
            self._menus[k] = self._quote(k)
        return self._menus[k]

    def _quote(self, k: int) -> Menu:
        if self._load is None:
            _, menu, pair = self.admissions[-1]
            self._load = menu.load_after(pair)
        return Menu(self._market, self._load, self.now_s, self._requests[k])

    def _number(self, k: int) -> int:
        if not 0 <= operator.index(k) < len(self._requests):
            raise ValueError(f"there is no request {k}; they run from 0 to {len(self._requests) - 1}")
        return operator.index(k)

    def _undecided(self, k: int) -> int:
        k = self._number(k)
        if k in self.deferred or k in self.admitted:
            done = "deferred" if k in self.deferred else "admitted"
            raise ValueError(f"request {k} is {done} already; admit or defer each at most once")
        return k


class Ruling(NamedTuple):
    """A slot mechanism's answer, once it is checked: the slot as it left it, and a payment for each request."""

    slot: Slot
    payments: tuple[float, ...]

    @property
    def moves(self) -> tuple[object, ...]:
        """Its admissions and deferrals, which are all that affects later slots."""
        pairs = tuple((k, *menu.about(pair)) for k, menu, pair in self.slot.admissions)
        return pairs, frozenset(self.slot.deferred)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ruling) and (self.moves, self.payments) == (other.moves, other.payments)

    def __ne__(self, other: object) -> bool:
        return not self == other
