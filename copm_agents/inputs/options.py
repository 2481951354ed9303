"""What a scenario can say about how to read a table."""

from typing import Literal

from pydantic import Field, field_validator, model_validator

from copm_agents.errors import suggestion
from copm_agents.inputs.columns import fields
from copm_agents.inputs.toml import SettingsSection

# Each question that a file can leave open, with the readings that `assume` can choose.
READINGS = {
    "hidden_rows": {"skip": "to leave them out", "read": "to read them too"},
    "totals": {"skip": "to leave it out", "read": "to read it like any other row"},
    "placeholders": {"unknown": "if it stands for an unknown place", "real": "if that place is meant"},
    "days": {"one": "if all are of one day", "consecutive": "if they run past midnight"},
    "deadlines": {"absolute": "if they are times on the clock", "relative": "if they count from each arrival"},
    "both_ways": {"fastest": "to use the lower delay both ways", "slowest": "to use the higher"},
    "zeros": {"no-link": "if it means no link", "no-delay": "if it is a link with no delay"},
    "tracks": {"as-given": "to take the tracks as they are"},
    "clock": {"own": "to count each file's times from its own start"},
    "origin": {"centred": "to lay the middle of the tracks on the middle cloudlet"},
    "rounds": {"pooled": "if all rows bid in one auction"},
    "repeats": {"rivals": "if the rows bid against each other"},
    "sides": {"buyers": "if all are buyers"},
    "commas": {"numbers": "if it holds numbers", "lists": "if it holds text"},
}


class ColumnMapping(SettingsSection):
    """One of our columns, taken from the file's column `from`, by name or by number, and multiplied by `scale`.

    With no scale, its header's unit counts, if that names one.
    """

    header: str | int = Field(alias="from")
    scale: float | None = None

    @classmethod
    def of(cls, header: str | int) -> "ColumnMapping":
        """A column that is known to be in our unit."""
        return cls.model_validate({"from": header, "scale": 1})

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: object) -> object:
        value = {"from": value} if isinstance(value, str | int) else value
        header = value.get("from", "") if isinstance(value, dict) else ""
        known = isinstance(header, str) or (type(header) is int and header >= 1)
        if not known or (isinstance(value, dict) and value.keys() - {"from", "scale"}):
            raise ValueError('it should be a header, a column number from 1, or { from = "header", scale = 0.001 }')
        return value


class TableOptions(SettingsSection):
    file: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    coordinates: Literal["metres", "degrees"] | None = None
    columns: dict[str, ColumnMapping] = Field(default_factory=dict)
    ignore: list[str] = Field(default_factory=list)
    assume: dict[str, str] = Field(default_factory=dict)

    def fields_of(self, table: str) -> tuple[fields.Field, ...]:
        return fields.FIELDS[table]

    @property
    def last_column(self) -> int:
        """The highest column that is mapped by its number, or 0."""
        return max((mapped.header for mapped in self.columns.values() if isinstance(mapped.header, int)), default=0)

    @field_validator("ignore", mode="before")
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        return [value] if isinstance(value, str) else value

    @field_validator("coordinates", mode="before")
    @classmethod
    def _either_spelling(cls, value: object) -> object:
        return value.strip().lower().replace("meters", "metres") if isinstance(value, str) else value

    @field_validator("assume")
    @classmethod
    def _known_readings(cls, assumed: dict[str, str]) -> dict[str, str]:
        for question, reading in assumed.items():
            if question not in READINGS:
                raise ValueError(f"{question!r} is unknown; {suggestion(question, READINGS)}")
            if reading not in READINGS[question]:
                raise ValueError(f"{reading!r} is no reading of {question}; {suggestion(reading, READINGS[question])}")
        return assumed

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            "text".encode(value or "utf-8")
        except LookupError:
            raise ValueError("no such encoding; the usual ones are utf-8, cp1252, cp1250 and cp1251") from None
        return value
