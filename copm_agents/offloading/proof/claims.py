"""What is to be proved, and the answer. Neither needs the solver."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from copm_agents import limits
from copm_agents.errors import CopmError, counted
from copm_agents.offloading.audit.audit import chosen
from copm_agents.offloading.audit.counterexamples import Counterexample
from copm_agents.offloading.lies.prospect import KINDS
from copm_agents.offloading.lies.sweep import fields_of
from copm_agents.offloading.market.custom_valuation import ValuationSpec, valuation_spec
from copm_agents.offloading.market.valuations import BASIC_FIELDS, BY_TIME_ALONE
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.scenario.world import World
from copm_agents.plugins.plugin import Code, Plugin
from copm_agents.runtime.showing import Displayable
from copm_agents.verifier.doubts import Doubts
from copm_agents.verifier.verdict import PROVED

ANY = "any"
REQUESTS = 2  # in the slot of a proof, unless more are asked for
LIES = ("deadline", "psi")
SURE_GAIN = 1e-9  # dollars; a smaller gain in a run may be rounding, which a proof leaves out


class SlotBounds(NamedTuple):
    """The slots that a claim about a slot mechanism covers: of this length, and with up to so many requests."""

    slot_s: float
    requests: int


class Claim(NamedTuple):
    """That no user gains by these lies. `pairs=None` and `cloud_utility=None` mean unrestricted.

    Tasks have any `value`, the `declared` attributes, and of those demands for the `resources`.
    """

    pairs: int | None
    lies: tuple[str, ...]
    kinds: tuple[str, ...]
    cloud_utility: float | None
    valuation: ValuationSpec
    slots: SlotBounds | None = None
    declared: tuple[str, ...] = ()
    resources: tuple[str, ...] = ()

    @classmethod
    def checked(
        cls,
        mechanism: Mechanism,
        pairs: int | None = None,
        requests: int | None = None,
        lies: Sequence[str] | None = None,
        kinds: Sequence[str] | None = None,
        cloud: float | str | None = None,
        valuation: str | Code | Plugin | None = None,
        world: World | None = None,
    ) -> "Claim":
        """The claim about a mechanism. A `world` has the attributes, and the default cloud and valuation."""
        if pairs is not None and not 1 <= pairs <= limits.PROOF_PAIRS:
            raise CopmError(f"--pairs takes 1 to {limits.PROOF_PAIRS}, not {pairs}; leave it out to ask about any menu")
        spec = valuation_spec(valuation or (world.settings.valuation if world else "linear"))
        if cloud is None:
            cloud = 0.0 if world is None else ANY if "cloud_utility" in world.users else world.settings.cloud_utility
        declared = list(world.attributes if world else ())
        if "value" not in declared and (spec not in BY_TIME_ALONE or "value" in mechanism.program.names):
            declared.insert(0, "value")
        resources = world.network.resources if world else ()
        private = [name for name in declared if name not in resources]
        lies = [lies] if isinstance(lies, str) else lies
        named = [*LIES, *private] if not lies or "all" in lies else lies
        named = [each for lie in named for each in (LIES if lie == "both" else [lie])]
        lies = chosen(named, [*LIES, *dict.fromkeys(["value", *private])], "lie for a proof")
        declared += ["value"] if "value" in lies and "value" not in declared else []
        kinds = chosen(kinds or KINDS, KINDS, "kind of lie")
        slots = _slots(mechanism, requests)
        return cls(pairs, tuple(lies), tuple(kinds), _dollars(cloud), spec, slots, tuple(declared), resources)

    @property
    def private_fields(self) -> tuple[str, ...]:
        """The fields of a report that only the user knows, but for its work."""
        attributes = (name for name in dict.fromkeys(["value", *self.declared]) if name not in self.resources)
        return "deadline_s", "psi_per_h", *attributes

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*BASIC_FIELDS, "value", *self.declared]))

    @property
    def false_fields(self) -> list[str]:
        return [field for lie in self.lies for field in fields_of(lie)]

    @property
    def settings(self) -> dict[str, object]:
        """Those of a scenario that it is about, whose tables have a column for each attribute."""
        return {
            "valuation": self.valuation,
            "users": {"attributes": dict.fromkeys(self.declared, 0)},
            "cloudlets": {"capacity": dict.fromkeys(self.resources, 0)},
        }

    def in_words(self, mechanism: Mechanism) -> str:
        subjects = " or ".join("value of time" if lie == "psi" else lie for lie in self.lies)
        kinds = "" if self.kinds == KINDS else f" of the kind {' or '.join(self.kinds)}"
        cloud = "any utility" if self.cloud_utility is None else f"a utility of {self.cloud_utility:g}"
        length = f" of up to {counted(self.pairs, 'pair')}" if self.pairs else ", however long"
        states = ", in any of its states," if mechanism.has_state else ""
        if self.slots:
            states = f", in one slot of up to {counted(self.slots.requests, 'request')},"
        both = {1: "", 2: ", or both,"}.get(len(self.lies), ", or several of them,")
        floor = "" if self.slots else ", as long as no cloudlet gets faster or larger than it was at the start"
        return (
            f"under {mechanism.name}{states} no user gains by a lie{kinds} "
            f"about its {subjects}{both} on any menu{length}, "
            f"with the {getattr(self.valuation, 'name', self.valuation)} valuation and {cloud} for the cloud{floor}"
        )


def _dollars(cloud: float | str) -> float | None:
    with contextlib.suppress(ValueError):
        if cloud == ANY or abs(float(cloud)) <= limits.LARGEST:
            return None if cloud == ANY else float(cloud)
    raise CopmError(f"the cloud's utility is {cloud!r}; give a number of dollars, or any")


def _slots(mechanism: Mechanism, requests: int | None) -> SlotBounds | None:
    if not mechanism.slot_s:
        if requests is not None:
            raise CopmError(f"{mechanism.name} decides on each arrival, so it has no slots; leave out --requests")
        return None
    if requests is not None and not 1 <= requests <= limits.PROOF_REQUESTS:
        raise CopmError(f"--requests takes 1 to {limits.PROOF_REQUESTS}, not {requests}")
    return SlotBounds(mechanism.slot_s, requests or REQUESTS)


@dataclass(frozen=True, repr=False)
class Proof(Displayable):
    """The result of `prove`.

    Attributes
    ----------
    verdict : str
        "proved", "refuted" or "unknown".
    pairs : int or "any"
        The longest menu that it is about.
    claim, reason : str
        What was asked, and why no more is proved. `terms` and `doubts` are the same as data.

    Examples
    --------
    >>> copm.prove("copm").verdict
    'refuted'
    """

    verdict: str
    pairs: int | str
    claim: str
    doubts: Doubts
    paths: int
    mechanism: Mechanism
    example: Counterexample | None = None
    warnings: tuple[str, ...] = ()
    terms: Claim | None = None

    @property
    def reason(self) -> str:
        return str(self.doubts)

    def __repr__(self) -> str:
        return f"<Proof for {self.mechanism.name}: {with_bound(self.verdict, self.pairs)}>"


def with_bound(verdict: str, pairs: int | str | None) -> str:
    """A bounded proof is never shown as a bare "proved"."""
    if verdict != PROVED or pairs is None or pairs == ANY:
        return verdict
    return f"proved up to {counted(int(pairs), 'pair')}"
