"""Round a user's lie for display, so that the printed report gives the same outcome."""

from copm_agents.offloading.lies.prospect import Prospect, Trial
from copm_agents.offloading.market.valuations import false_fields
from copm_agents.plugins.plugin import PluginError
from copm_agents.verifier.spelling import NEARLY_ALL, RoundedReport, round_together
from copm_agents.verifier.view import LEAST_GAIN


def round_lie(prospect: Prospect, lie: Trial) -> dict[str, RoundedReport]:
    """Each field of the report that is false, by its name."""
    truth = prospect.truth
    false = false_fields(lie.report, truth)
    gain = lie.utility - prospect.attempt(truth).utility
    leeway = max((1 - NEARLY_ALL) * abs(gain), LEAST_GAIN / 2)

    def is_equivalent(numbers: tuple[float, ...]) -> bool:
        report = truth._replace(**dict(zip(false, numbers, strict=True)))
        if report.gigacycles <= 0:
            return False
        if "deadline_s" in false and report.deadline_s < prospect.menu_for(report).least_latency_s:
            return False
        try:
            return abs(prospect.attempt(report).utility - lie.utility) <= leeway
        except PluginError:
            return False

    numbers = tuple(float(getattr(lie.report, field)) for field in false)
    return dict(zip(false, round_together(numbers, is_equivalent), strict=True))


def round_deadline(prospect: Prospect, trial: Trial) -> str:
    """The deadline of this report, with its unit. The true one is only rounded."""
    found = round_lie(prospect, trial).get("deadline_s")
    return found.written("{} s") if found else f"{trial.report.deadline_s:.6g} s"
