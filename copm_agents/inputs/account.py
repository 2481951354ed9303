"""What became of a table's columns, for telling the user."""

from dataclasses import dataclass, field


@dataclass
class Account:
    """Where each column of one table came from. `suspects` has the warning to give should a column be drawn."""

    source: str = "generated"
    read: dict[str, str] = field(default_factory=dict)
    drawn: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    suspects: dict[str, str] = field(default_factory=dict)
    clock_zero_s: float | None = None  # the Unix time or time of day from which its times are counted
    guessed_ticks_per_s: int | None = None  # where only their size says that its times are Unix times

    def suspect(self, name: str) -> None:
        """Note any unused column that looks like this one, which is about to be made up."""
        if name in self.suspects:
            self.warnings.append(self.suspects[name])
