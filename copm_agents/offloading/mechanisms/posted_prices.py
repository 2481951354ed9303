"""Posted prices, truthful by construction: charges ignore the report, and each user gets its best option.

That is the taxation principle (Hammond, 1979; Guesnerie, 1981).
"""

import inspect
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from copm_agents.arrays import Floats
from copm_agents.errors import CopmError
from copm_agents.offloading.market.decisions import TOO_DEAR, Cloud, Offer
from copm_agents.offloading.market.menu import Menu
from copm_agents.offloading.market.valuations import Report


def best_buy(menu: Menu, worth: Floats, charge: Floats | float, within_s: float = math.inf) -> int | None:
    """The pair with the greatest worth less charge, unless the cloud is better."""
    loss = charge - worth
    pair = menu.best(loss, within_s)
    return pair if pair is not None and -loss[pair] >= menu.cloud_utility else None


class PostedPrices:
    """A mechanism made of charges. It is a class, so that a function that wraps one cannot inherit its proof."""

    def __init__(self, charges: Callable[..., ArrayLike]) -> None:
        self._charges = charges
        self.__doc__ = charges.__doc__
        self.__name__ = getattr(charges, "__name__", type(charges).__name__)

    @property
    def __signature__(self) -> inspect.Signature:
        given = [inspect.Parameter(name, inspect.Parameter.POSITIONAL_ONLY) for name in ("menu", "report")]
        _menu, *parameters = inspect.signature(self._charges).parameters.values()
        return inspect.Signature([*given, *parameters])

    def __call__(self, menu: Menu, report: Report, /, **parameters: object) -> Offer | Cloud:
        charge = np.array(self._charges(menu.copy(), **parameters), np.float64)
        if charge.shape not in ((), (len(menu),)) or not (charge > -math.inf).all():
            raise ValueError(f"its charges are not one number, or a number for each of the {len(menu)} pairs")
        charge = np.broadcast_to(charge, len(menu))
        pair = best_buy(menu, menu.valuation(report), charge)
        return TOO_DEAR if pair is None else Offer(pair, charge[pair])


def posted_prices(charges: Callable[..., ArrayLike]) -> PostedPrices:
    """Make a mechanism that posts these charges and gives each user its best buy. It is truthful whatever its code.

    Parameters
    ----------
    charges : callable
        A function of the menu alone, which returns a charge for each pair. An infinite one withholds the pair. Further
        arguments are parameters.

    Returns
    -------
    callable
        The mechanism.

    Examples
    --------
    >>> copm.audit("worked", copm.posted_prices(lambda menu: 2 * menu.price)).passes()
    True
    """
    names = list(inspect.signature(charges).parameters) if callable(charges) else []
    if not names or inspect.isclass(charges) or names[0] == "self" or "report" in names:
        raise CopmError("@posted_prices goes on a function of the menu alone, as in: def charges(menu): ...")
    return PostedPrices(charges)
