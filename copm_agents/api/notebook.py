"""Results as a notebook shows them: the verdict, the main table and the first figure."""

import base64
from typing import Any

from matplotlib.figure import Figure

from copm_agents.auctions.result import Auction
from copm_agents.auditing.audit import Audit
from copm_agents.classroom.explain.tables import Explanation
from copm_agents.classroom.explain.words import blackboard
from copm_agents.proof.claims import Proof
from copm_agents.report import style
from copm_agents.report.auction_page import auction_page
from copm_agents.report.audit_page import audit_page
from copm_agents.report.checkup_page import checkup_page
from copm_agents.report.pages import Page, templates
from copm_agents.report.proof_page import proof_page
from copm_agents.report.run_page import run_page
from copm_agents.report.scorecard_page import scorecard_page
from copm_agents.report.study_page import study_page
from copm_agents.scenario.checkup import Checkup
from copm_agents.simulation.results.runs import Run
from copm_agents.studies.scorecard import Scorecard
from copm_agents.studies.study import Study

PAGES: dict[type, Any] = {
    Auction: auction_page,
    Audit: audit_page,
    Checkup: checkup_page,
    Explanation: blackboard,
    Proof: proof_page,
    Run: run_page,
    Scorecard: scorecard_page,
    Study: study_page,
}


def page_of(result: object) -> Page:
    return PAGES[type(result)](result)


def figures(result: object) -> dict[str, Figure]:
    return {picture.name: style.drawn(picture.draw) for picture in page_of(result).pictures if picture.saved}


def html(result: object) -> str:
    page = page_of(result)
    table = next((section.table for section in page.sections if section.table is not None), None)
    picture = next(iter(page.pictures), None)
    image = picture and base64.b64encode(style.export(picture.draw, ["png"])["png"]).decode()
    return (
        templates("report").get_template("notebook.html").render(page=page, table=table, picture=picture, image=image)
    )
