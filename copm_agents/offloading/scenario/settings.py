"""Every key of a scenario file. The defaults are the paper's setting."""

from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from copm_agents import limits
from copm_agents.errors import CopmError, suggestion
from copm_agents.inputs.columns import fields
from copm_agents.inputs.columns.fields import FIELDS
from copm_agents.inputs.distributions import Distribution
from copm_agents.inputs.options import TableOptions
from copm_agents.inputs.toml import Count, NotNegative, Positive, Seed, SettingsSection, Share
from copm_agents.offloading import strategies
from copm_agents.offloading.market.valuations import BY_TIME_ALONE, VALUATIONS
from copm_agents.offloading.scenario.attributes import Attributes, attribute_field
from copm_agents.plugins.plugin import Plugin, as_plugin, names_a_file, plugins_in
from copm_agents.strategies import choose

FORMAT = 1
TABLES = ("cloudlets", "links", "users", "topology", "tracks")

Side = Annotated[float, Field(ge=1, le=1e7)]
AnyCase = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)


def _drawn(default: object) -> Any:
    """A field for a distribution, whose default is written as in a scenario file."""
    return Field(default)


class TableSettings(TableOptions):
    table: ClassVar[str]

    @field_validator("*")
    @classmethod
    def _distributions_fit(cls, value: object, info: ValidationInfo) -> object:
        if isinstance(value, Distribution):
            value.require_fit(next(field for field in FIELDS[cls.table] if field.name == info.field_name))
        return value

    @model_validator(mode="after")
    def _columns_are_ours(self) -> Self:
        ours = [field.name for field in self.fields_of(self.table)]
        for name in self.columns:
            if name not in ours:
                raise ValueError(f"columns: {name!r} is no column of the {self.table} table; {suggestion(name, ours)}")
        return self

    def distribution(self, column: str) -> Distribution | None:
        return getattr(self, column)


class CloudletSettings(TableSettings):
    table = "cloudlets"
    grid: tuple[Count, Count] = (4, 2)
    area_m: tuple[Side, Side] = (500, 500)
    radius_m: Distribution = _drawn({"choice": [75, 100, 125]})
    bandwidth_mbps: Distribution = _drawn({"normal": [100, 25], "min": 10})
    max_users: Distribution = _drawn({"integers": [10, 30]})
    cpu_ghz: Distribution = _drawn({"uniform": [5, 10]})
    cores: Distribution = _drawn(1)
    memory_gb: Distribution = _drawn(8)
    alpha_per_h: Distribution = _drawn(50)
    gamma_per_h: Distribution = _drawn(50)
    cost_per_gigacycle: Distribution | None = None
    cost_factor: Distribution | None = None
    capacity: Attributes = Field(default_factory=dict)

    def fields_of(self, table: str) -> tuple[fields.Field, ...]:
        return *FIELDS[table], *map(attribute_field, self.capacity)

    def distribution(self, column: str) -> Distribution | None:
        return self.capacity.get(column) or getattr(self, column)

    @field_validator("area_m")
    @classmethod
    def _not_a_sliver(cls, area_m: tuple[float, float]) -> tuple[float, float]:
        if max(area_m) > 1000 * min(area_m):
            raise ValueError("one side may be at most 1,000 times the other; give a cloudlets.file instead")
        return area_m

    @field_validator("grid")
    @classmethod
    def _within_limit(cls, grid: tuple[int, int]) -> tuple[int, int]:
        if grid[0] * grid[1] > limits.CLOUDLETS:
            raise ValueError(f"more than the limit of {limits.CLOUDLETS:,} cloudlets; use a smaller grid")
        return grid


class LinkSettings(TableSettings):
    table = "links"
    delay_s: Distribution = _drawn(0.125)
    delay_s_per_km: NotNegative | None = None
    neighbours: int = Field(default=3, ge=0, le=limits.LINKS // limits.CLOUDLETS - 1)


class TopologySettings(SettingsSection):
    file: str | None = None


class UserSettings(TableSettings):
    table = "users"
    rows: Annotated[Literal["users", "places"], AnyCase] = "users"
    rate_per_h: Annotated[Positive, Field(ge=1e-3)] = 1200
    duration_h: Positive = 3
    count: Count | None = None
    data_mb: Distribution = _drawn({"uniform": [5, 60]})
    cycles_per_bit: Distribution = _drawn(1000)
    gigacycles: Distribution | None = None
    slack_s: Distribution = _drawn({"choice": [100, 200, 300]})
    deadline_s: Distribution | None = None
    psi_per_h: Distribution = _drawn(1)
    value: Distribution | None = None
    speed_mps: Distribution | None = None
    heading_deg: Distribution | None = None
    date_order: Annotated[Literal["day-first", "month-first", "year-first"] | None, AnyCase] = None
    window_s: tuple[float, float] | None = None
    speed_up: Annotated[Positive, Field(ge=1e-6)] = 1
    population: Annotated[Count, Field(le=limits.OWNERS)] | None = None
    cloud_utility: Distribution | None = None
    attributes: Attributes = Field(default_factory=dict)

    @property
    def all_attributes(self) -> dict[str, Distribution]:
        """The attributes with `value`, which has a key of its own."""
        return ({"value": self.value} if self.value else {}) | self.attributes

    def fields_of(self, table: str) -> tuple[fields.Field, ...]:
        names = [name for name in self.attributes if name != "value"]
        from_table = (replace(attribute_field(f"reported_{name}"), optional_cells=True) for name in names)
        return *FIELDS[table], *map(attribute_field, names), *from_table

    def distribution(self, column: str) -> Distribution | None:
        return self.all_attributes.get(column) or getattr(self, column)

    @model_validator(mode="after")
    def _within_limit(self) -> Self:
        if (self.count or self.rate_per_h * self.duration_h) > limits.USERS:
            raise ValueError(f"more than the limit of {limits.USERS:,} users; lower count, rate_per_h or duration_h")
        if self.value and "value" in self.attributes:
            raise ValueError("value is given both as a key and among the attributes; give it once")
        return self


class TrackSettings(TableSettings):
    table = "tracks"
    origin: tuple[Annotated[float, Field(ge=-89, le=89)], Annotated[float, Field(ge=-180, le=360)]] | None = None


class Settings(SettingsSection):
    format: Literal[1] = 1
    seed: Seed = 1
    execution: Annotated[Literal["fixed", "shared"], AnyCase] = "fixed"
    valuation: Any = "linear"  # a name, or a Plugin
    cloud_utility: float = Field(0.0, ge=-limits.LARGEST, le=limits.LARGEST)
    beta_per_h: NotNegative = 50
    cloudlets: CloudletSettings = CloudletSettings()
    links: LinkSettings = LinkSettings()
    topology: TopologySettings = TopologySettings()
    users: UserSettings = UserSettings()
    tracks: TrackSettings = TrackSettings()
    strategies: dict[Any, Share] = Field(default_factory=dict)

    @field_validator("valuation")
    @classmethod
    def _known_valuation(cls, given: object) -> object:
        if isinstance(given, str) and not names_a_file(given):
            name = given.strip().lower()
            if name not in VALUATIONS:
                raise ValueError(f"it is no valuation; {suggestion(name, VALUATIONS)} (your own: FILE.py:name)")
            return name
        if not isinstance(given, str | Plugin) and not callable(given):
            raise ValueError("it should be a name, FILE.py:name or a function")
        return as_plugin(given)

    @property
    def plugins(self) -> list[Plugin]:
        return plugins_in([self.valuation, self.strategies])

    @property
    def declarations(self) -> dict[str, dict[str, object]]:
        """The attributes and capacities, for a scenario whose tables have a column for each."""
        return {
            "users": {"attributes": dict.fromkeys(self.users.attributes, 0)},
            "cloudlets": {"capacity": dict.fromkeys(self.cloudlets.capacity, 0)},
        }

    @property
    def has_values(self) -> bool:
        """Whether its valuation has a use for the users' `value`."""
        return self.valuation not in BY_TIME_ALONE or "value" in self.users.attributes

    @field_validator("strategies")
    @classmethod
    def _known_strategies(cls, shares: dict[Any, float]) -> dict[str | Plugin, float]:
        try:
            shares = {as_plugin(spec) or spec: share for spec, share in shares.items()}
            for spec in shares:
                if isinstance(spec, str) and spec.partition(":")[0].strip().lower() not in strategies.AGENTS:
                    choose(spec, strategies.BUILT_IN, others=strategies.AGENTS)
        except CopmError as error:
            raise ValueError(str(error)) from None
        if sum(shares.values()) > 1 + 1e-9:
            raise ValueError("the shares add up to more than 1; lower them")
        return shares

    @model_validator(mode="after")
    def _one_network(self) -> Self:
        if self.topology.file and (self.cloudlets.file or self.links.file):
            raise ValueError("topology.file gives the cloudlets and the links; remove cloudlets.file and links.file")
        for name in self.cloudlets.capacity:
            if name not in self.users.attributes or name == "value":
                remedy = "choose another name" if name == "value" else f"add {name} to [users.attributes]"
                raise ValueError(f"cloudlets.capacity.{name} is a capacity with no demand; {remedy}")
        return self

    def as_written(self) -> dict[str, Any]:
        """The fully resolved settings, in the shape of a scenario file. A user's own code stays a `Plugin`."""
        code = {"valuation": self.valuation, "strategies": dict(self.strategies)}
        plain = self.model_copy(update={"valuation": "", "strategies": {}})
        return plain.model_dump(mode="json", by_alias=True, exclude_none=True) | code
