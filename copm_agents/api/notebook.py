"""Results as a notebook shows them: the verdict, the main table and the first figure."""

import base64

from matplotlib.figure import Figure

from copm_agents.api.commands import page_of
from copm_agents.report import rendering
from copm_agents.report.pages import templates


def figures(result: object) -> dict[str, Figure]:
    return {picture.name: rendering.drawn(picture.draw) for picture in page_of(result).pictures if picture.saved}


def html(result: object) -> str:
    page = page_of(result)
    table = next((section.table for section in page.sections if section.table is not None), None)
    picture = next(iter(page.pictures), None)
    image = picture and base64.b64encode(rendering.render(picture.draw, ["png"]).files["png"]).decode()
    template = templates("report").get_template("notebook.html")
    return template.render(page=page, table=table, picture=picture, image=image)
