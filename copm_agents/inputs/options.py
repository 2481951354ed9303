"""What a scenario can say about how to read a table."""

from typing import Any, Literal

from pydantic import Field, field_validator, model_validator

from copm_agents.inputs.toml import Section


class Mapped(Section):
    """One of our columns, taken from the file's column `from` and multiplied by `scale`."""

    header: str = Field(alias="from")
    scale: float = 1.0

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        if isinstance(value, dict) and value.keys() - {"from", "scale"}:
            raise ValueError('it should be a header, or { from = "header", scale = 0.001 }')
        return {"from": value} if isinstance(value, str) else value


class TableOptions(Section):
    file: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    columns: dict[str, Mapped] = Field(default_factory=dict)
    ignore: list[str] = Field(default_factory=list)

    @field_validator("ignore", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            "text".encode(value or "utf-8")
        except LookupError:
            raise ValueError("no such encoding; the usual ones are utf-8, cp1252, cp1250 and cp1251") from None
        return value
