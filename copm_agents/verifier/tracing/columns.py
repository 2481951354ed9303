"""Arrays of any length, for proofs about menus however long."""

from __future__ import annotations

from typing import TYPE_CHECKING, NoReturn

import numpy as np

from copm_agents.verifier.tracing.path import Numeric, Operator
from copm_agents.verifier.tracing.terms import EACH, TRUE, Term, as_number, is_witness, make, substitute, term
from copm_agents.verifier.tracing.values import Array, is_traced, operand

if TYPE_CHECKING:
    from copm_agents.verifier.tracing.symbolic import Branch

NEEDS_LENGTH = "needs to know how many entries there are"


class Column(Array):
    """An array of any length above 0. Its shadow is one term: its entry at `EACH` index."""

    __slots__ = ()
    path: Branch
    shadow: Term

    def needs_length(self) -> NoReturn:
        self.path.abandon(NEEDS_LENGTH)

    __len__ = layers = needs_length
    shape = size = property(needs_length)

    def filled(self, plain: np.ndarray) -> Column:
        """A column as long as this, whose entries are all the one that `plain` has."""
        return Column(self.path, operand(self.path, np.ones_like(plain)), term(plain[0]))

    def rearrange(self, function: Operator) -> Column:
        if function is not np.copy:
            self.needs_length()
        return Column(self.path, self.plain, self.shadow)

    def __getitem__(self, index: Numeric) -> Numeric:
        return self.path.wrap(self.plain[0], substitute(self.shadow, {EACH: self._index(index)}))

    def __setitem__(self, index: Numeric, new: Numeric) -> None:
        new = operand(self.path, new)
        plain = new.plain if is_traced(new) else new
        is_everywhere = index is ... or (type(index) is slice and index == slice(None))
        if np.ndim(plain) and not (is_everywhere and type(new) is Column):
            self.needs_length()
        if not np.can_cast(np.result_type(plain), self.dtype):
            self.needs_length()
        if is_everywhere:
            where = TRUE
        elif type(index) is Column and index.dtype == bool:
            where = index.shadow
        else:
            where = EACH.equals(self._index(index))
        terms = self.path.terms(new)
        self.shadow = make("ite", where, terms if self.dtype == bool else as_number(terms), self.shadow)

    def _index(self, index: Numeric) -> Term:
        """The index as a term. Only 0 and a witness are sure to be in range."""
        if isinstance(index, int | np.integer) and not isinstance(index, bool):
            position = self.path.term_of(index)
            if position is term(0) or is_witness(position):
                return position
        self.needs_length()
