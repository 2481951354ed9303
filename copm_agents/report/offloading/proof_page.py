"""The report of a proof."""

from copm_agents.errors import CopmError
from copm_agents.offloading.audit.counterexamples import side_of
from copm_agents.offloading.lies.best import best_deadline
from copm_agents.offloading.mechanisms.registry import BUILT_IN
from copm_agents.offloading.proof.claims import ANY, Proof, with_bound
from copm_agents.offloading.scenario.loading import load_scenario
from copm_agents.offloading.scenario.world import build_world
from copm_agents.plugins.plugin import Plugin
from copm_agents.report.contrast import curve_picture
from copm_agents.report.offloading import counterexample_page
from copm_agents.report.pages import Page, Section
from copm_agents.runtime.shell import command_line
from copm_agents.runtime.time_limit import OutOfTime, time_limit
from copm_agents.verifier.verdict import PROVED, REFUTED

ILLUSTRATION_S = 1
FOLDER = "counterexample"
LIMITS = (
    "Gains go by the quoted latency and by real numbers, and in expectation over any draw. Lies about the task or "
    "about when to ask are not covered."
)


def proof_page(proof: Proof) -> Page:
    name = proof.mechanism.name
    if proof.verdict == PROVED:
        answer = [f"{with_bound(PROVED, proof.pairs).capitalize()}: {proof.claim}.", *_scope(proof), LIMITS]
        answer.append(f"This tries them on one scenario: {_audit_command(proof)}")
        sections = _illustration(proof)
    elif proof.verdict == REFUTED and proof.example:
        answer = [f"{name} is not truthful: this user {counterexample_page.gain_in_words(proof.example)}."]
        answer.append(f"Refuted: the claim was that {proof.claim}.")
        sentences = ["The simulator has run both reports."]
        sections = [counterexample_page.section(proof.example, "Counterexample", sentences, FOLDER, FOLDER)]
    else:
        first, *others = proof.doubts
        answer = [f"It is unknown whether {name} is truthful: {first.clause}."]
        if first.note:
            answer.append(f"{first.note}.")
        answer += [f"Besides, {other}." for other in others]
        answer.append(f"The claim was that {proof.claim}. It may be true or false.")
        answer.append(f"An audit still looks for lies, on one scenario: {_audit_command(proof)}")
        sections = _illustration(proof)
    return Page(f"Proof for {name}", answer, list(proof.warnings), sections)


def _audit_command(proof: Proof) -> str:
    """An audit of the scenario worked, with the valuation, attributes and outside option of the claim."""
    plugin, claim = proof.mechanism.plugin, proof.terms
    assert claim is not None
    valuation = claim.valuation
    if any(isinstance(code, Plugin) and code.path is None for code in (plugin, valuation)):
        return 'copm.audit(your_scenario, your_mechanism, lies=["all"])'
    spelled = valuation.anywhere if isinstance(valuation, Plugin) else valuation
    settings = [f"valuation={spelled}"] if spelled != "linear" else []
    settings += [f"cloud_utility={claim.cloud_utility:g}"] if claim.cloud_utility else []
    settings += [f"users.attributes.{name}={1 if name in claim.resources else 30}" for name in claim.declared]
    settings += [f"cloudlets.capacity.{name}=4" for name in claim.resources]
    spec = plugin.anywhere if plugin else proof.mechanism.name
    words = ["copm", "audit", "worked", "--mechanism", spec, "--lies", "all"]
    return command_line([*words, *(f"--set={setting}" for setting in settings)])


def _illustration(proof: Proof) -> list[Section]:
    """The curve of one user, unless the mechanism fails on it, or a lie from outside the claim pays it."""
    try:
        side = side_of(build_world(load_scenario("worked")), BUILT_IN["vcg"], 2)  # which compiles, outside the limit
        with time_limit(ILLUSTRATION_S):
            side = side_of(side.world, proof.mechanism, 2)
            if best_deadline(side.prospect).utility > side.trial.utility:
                return []
            curve = counterexample_page.curve_of(side.prospect, None)
    except (CopmError, OutOfTime):
        return []
    use = "for illustration" if proof.verdict == PROVED else "which settles nothing"
    caption = f"One case, {use}: no deadline was found to beat the truth for one user of the scenario worked."
    return [Section("One case", pictures=[curve_picture("example", caption, lambda: curve, saved=False)])]


def _scope(proof: Proof) -> list[str]:
    if not proof.paths:
        return ["Its charges are set without the report, and each user gets its best buy (the taxation principle)."]
    sentences = [f"The proof followed every path through the code: {proof.paths:,} in all."]
    if proof.reason:
        sentences.append(f"Longer menus are not proved, since {proof.reason}. Audits of up to 32 pairs found no lie.")
    elif proof.pairs != ANY:
        sentences.append("Longer menus were not asked about.")
    return sentences
