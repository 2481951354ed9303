"""The state of reading one table: its settings, and the problems that have been found in it."""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from copm_agents.errors import CopmError, listed
from copm_agents.inputs.columns.fields import Field
from copm_agents.inputs.options import READINGS, TableOptions
from copm_agents.inputs.sources import ColumnSources
from copm_agents.runtime.shell import shell_word

MOST_PROBLEMS = 12  # in one message


@dataclass
class Reader:
    """Collects a table's problems, so that one error lists them all.

    The scenario has no use for the `unwanted` fields, and draws nothing in the place of the `optional` ones. If it
    is `lenient`, each problem gets its likeliest reading.
    """

    table: str
    options: TableOptions
    account: ColumnSources
    date_order: str | None = None
    unwanted: frozenset[str] = frozenset()
    optional: frozenset[str] = frozenset()
    lenient: bool = False
    problems: list[str] = field(default_factory=list)
    doubtful_columns: list[str] = field(default_factory=list)

    @cached_property
    def fields(self) -> tuple[Field, ...]:
        return self.options.fields_of(self.table)

    def setting(self, key: str, value: object) -> str:
        """The setting as it can be pasted. Bidders have no scenario file, so theirs is an option."""
        if self.table == "bidders":
            return f"--set {shell_word(f'bidders.{key}={value if isinstance(value, str) else as_toml(value)}')}"
        return f"{self.table}.{key} = {as_toml(value)}"

    def refuse(self, problem: str, or_ignore: str | None = None) -> None:
        """Record a problem. `or_ignore` is a column that settles it by being ignored."""
        self.problems.append(problem)
        if or_ignore is not None:
            self.doubtful_columns.append(or_ignore)

    def choose(self, question: str, problem: str) -> str | None:
        """The reading that the settings assume. If they assume none, the problem is recorded with each reading."""
        if question not in self.options.assume:
            ways = [f"{self.setting(f'assume.{question}', name)} {how}" for name, how in READINGS[question].items()]
            self.refuse(f"{problem}. Set {listed(ways, 'or')}")
        return self.options.assume.get(question)

    @contextlib.contextmanager
    def collect_errors(self) -> Iterator[None]:
        """Record an error in the block as a problem, and go on after it."""
        try:
            yield
        except CopmError as error:
            self.refuse(str(error))

    def raise_problems(self) -> None:
        if not self.problems or self.lenient:
            return
        problems = list(dict.fromkeys(self.problems))
        message, source = problems[0], self.account.source
        if len(problems) > 1:
            shown = [problem.removeprefix(source).lstrip(":, ") for problem in problems[:MOST_PROBLEMS]]
            numbered = " ".join(f"({number}) {problem}." for number, problem in enumerate(shown, start=1))
            message = f"{source} has {len(problems)} problems. {numbered.removesuffix('.')}"
        if columns := list(dict.fromkeys(self.doubtful_columns)):
            ignoring = self.setting("ignore", [*self.options.ignore, *columns])
            message += f". To leave {'it' if len(columns) == 1 else 'those columns'} unused, set {ignoring}"
        raise CopmError(message.replace("set --set", "add --set").replace("Set --set", "Add --set"))


def as_toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + " }"
    return f"{value:.12g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
