"""Where each of a table's columns came from, for `copm check` and the report."""

from dataclasses import dataclass, field


@dataclass
class ColumnSources:
    """Where each column of one table came from.

    `notes` say how it was read. `warnings` describe the scenario, such as a setting with no effect. A doubt about the
    file is neither of them: it is an error.
    """

    source: str = "generated"
    read: dict[str, str] = field(default_factory=dict)
    drawn: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    clock_zero_s: float | None = None  # the Unix time or time of day from which its times are counted
