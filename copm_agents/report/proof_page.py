"""The report of a proof."""

from copm_agents.proof.claims import PROVED, REFUTED, Proof
from copm_agents.report import counterexample_page
from copm_agents.report.pages import Page
from copm_agents.report.words import counted

LIMITS = (
    "Gains go by the quoted latency and by real numbers, and in expectation over any draw. Longer menus are not "
    "covered, nor are lies about the task or about when to ask: copm audit --lies all tries those."
)


def proof_page(proof: Proof) -> Page:
    if proof.verdict == PROVED:
        answer = [
            f"Proved: {proof.claim}.",
            f"All of {counted(proof.paths, 'path')} through it were followed. {LIMITS}",
        ]
    elif proof.verdict == REFUTED and proof.example:
        answer = [f"Refuted: it is false that {proof.claim}.", counterexample_page.story(proof.example)]
        answer.append(
            "The simulator has run both reports. The folder counterexample holds them, with the two commands."
        )
    else:
        answer = [f"Unknown: {proof.reason}.", f"The claim was that {proof.claim}. It may be true or false."]
    return Page(f"Proof for {proof.mechanism.name}", answer, list(proof.warnings), [])
