"""A user who may lie: what it says, and what that gains it over the truth."""

from copm_agents.offloading.lies.prospect import Prospect, Trial
from copm_agents.offloading.lies.split import attempt_in_parts, part_of
from copm_agents.offloading.market.decisions import Cloud
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.simulation.agents import UserAgent


def ask(user: UserAgent, prospect: Prospect) -> None:
    """Have the user report and be decided on. If it lied, note what that gained."""
    model = user.model
    report = user.report(prospect)
    if user.parts > 1:
        told = _ask_in_parts(user, prospect, report)
    else:
        decision = model.operator.serve(user, prospect.menu_for(report), report)
        if report == prospect.truth:
            return
        told = prospect.judge(report, decision)
    note_gain(user, prospect, told)


def note_gain(user: UserAgent, prospect: Prospect, told: Trial) -> None:
    user.model.ledger.lie(user, told, gain=told.utility - prospect.attempt(prospect.truth).utility)


def _ask_in_parts(user: UserAgent, prospect: Prospect, report: Report) -> Trial:
    """Send the task in parts, and return what that brings in expectation.

    Each part is a user to the mechanism. They start once all are admitted, and one refusal ends them all.
    """
    model = user.model
    count = user.parts
    task = user.task
    admitted = []
    part = part_of(task, count)
    said = part_of(report, count)
    operator = model.operator
    for number in range(count):
        draw = task.draw * 1009**number % 1  # later digits of the user's own draw
        piece = UserAgent(model, part._replace(draw=draw), user.strategy)
        menu = operator.menu(piece.task).for_task(said.data_mb, said.gigacycles)
        _, outcome = operator.decide(menu, said, piece.task)
        if isinstance(outcome, Cloud):
            operator.refuse(piece, outcome)
            break
        operator.admit(piece, menu, said, outcome)
        admitted.append(piece)
    for piece in admitted:
        if len(admitted) == count:
            model.start(piece)
        else:
            operator.release(piece)
    user.remove()
    return attempt_in_parts(prospect, report, count)
