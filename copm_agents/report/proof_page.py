"""The report of a proof."""

from copm_agents.proof.claims import ANY, Proof, with_bound
from copm_agents.report import counterexample_page
from copm_agents.report.pages import Page
from copm_agents.report.words import counted
from copm_agents.verdicts import PROVED, REFUTED

LIMITS = (
    "Gains go by the quoted latency and by real numbers, and in expectation over any draw. Lies about the task or "
    "about when to ask are not covered: copm audit --lies all tries those."
)


def proof_page(proof: Proof) -> Page:
    if proof.verdict == PROVED:
        answer = [f"{with_bound(PROVED, proof.pairs).capitalize()}: {proof.claim}.", *_scope(proof), LIMITS]
    elif proof.verdict == REFUTED and proof.example:
        answer = [f"Refuted: it is false that {proof.claim}.", counterexample_page.story(proof.example)]
        answer.append(
            "The simulator has run both reports. The folder counterexample holds them, with the two commands."
        )
    else:
        answer = [f"Unknown: {proof.reason}.", f"The claim was that {proof.claim}. It may be true or false."]
    return Page(f"Proof for {proof.mechanism.name}", answer, list(proof.warnings), [])


def _scope(proof: Proof) -> list[str]:
    if not proof.paths:
        return ["Its charges are set without the report, and each user gets its best buy (the taxation principle)."]
    sentences = [f"All of {counted(proof.paths, 'path')} through the code were followed."]
    if proof.reason:
        sentences.append(f"Longer menus are not proved, since {proof.reason}. Audits of up to 32 pairs found no lie.")
    elif proof.pairs != ANY:
        sentences.append("Longer menus were not asked about.")
    return sentences
