"""The further numbers that a scenario gives each task, and the cloudlets' capacities for them."""

import keyword
import re
from typing import Annotated

from pydantic import AfterValidator, Field

from copm_agents import limits
from copm_agents.inputs.columns import fields
from copm_agents.inputs.distributions import Distribution

# The columns of the results that are no input, the other members of a report, and the names of lies.
RESULTS = (
    "outcome cloud_reason ap server quoted_latency_s latency_s payment valuation utility strategy gain kind upload_s "
    "transfer_s compute_s price ap_price server_price least_latency_s users_present system_valuation finish_s "
    "instant_social_surplus handovers queued_s cost paid_out revenue profit ap_served server_served mean_ap_users "
    "mean_server_users peak_ap_users peak_server_users chance parts self name node load model failed speed_ghz "
    "deadline psi both wait work split all utility mechanism liars seed measure mean low high seeds"
)
RESERVED = {*RESULTS.split(), *(field.name for field in (*fields.USER_FIELDS, *fields.CLOUDLET_FIELDS))} - {"value"}


def attribute_field(name: str) -> fields.Field:
    return fields.Field(name, name.replace("_", "").lower())


def _checked(attributes: dict[str, Distribution]) -> dict[str, Distribution]:
    for name, distribution in attributes.items():
        if not re.fullmatch(r"[a-z][a-z0-9_]*", name) or keyword.iskeyword(name):
            raise ValueError(f"{name!r} cannot be a member of a report; use lower-case letters, digits and _")
        if name in RESERVED or name.startswith(("reported_", "best_")):
            raise ValueError(f"{name} is a built-in field, a lie or a column of the results; choose another name")
        try:
            distribution.require_fit(attribute_field(name))
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    return attributes


Attributes = Annotated[dict[str, Distribution], Field(max_length=limits.ATTRIBUTES), AfterValidator(_checked)]
