"""A square matrix of delays, with the cloudlets' ids along its top, its side, both or neither."""

import re

import numpy as np

from copm_agents.errors import CopmError
from copm_agents.inputs.columns.fields import SECONDS
from copm_agents.inputs.columns.headers import words
from copm_agents.inputs.columns.numbers import MISSING
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.sheets import PADDING, TEXT, Sheet

ZERO = re.compile(r"0+([.,]0*)?([eE][+-]?\d+)? ?[a-zµ]*")
ONE = re.compile(r"1([.,]0*)?([eE]\+0+)?")
NO_LINK = [*MISSING, "inf", "infinity", "∞", "x", "-1"]


def is_matrix_start(rows: list[list[str]]) -> bool:
    """Whether these are the first rows of a matrix."""
    return _margins([[cell.strip(PADDING) for cell in row] for row in rows]) is not None


def _margins(rows: list[list[str]]) -> tuple[int, int] | None:
    """How many rows and columns of ids there are before the delays. Ids agree, or else the diagonal is empty."""
    if len(rows) > 2 and len(rows[0]) > 2 and {row[0] for row in rows[1:]} <= set(rows[0][1:]):
        ids = list(filter(None, rows[0][1:]))
        if len(set(ids)) == len(ids) and len({row[0] for row in rows[1:]}) == len(rows) - 1:
            return 1, 1
    for top, side in ((0, 0), (1, 0), (0, 1)):
        body = rows[top:]
        size = len(rows[0]) - side
        square = len(body) == size or size > len(body) > 20
        diagonal = (row[side + place : side + place + 1] for place, row in enumerate(body))
        if size > 1 and square and all(cell and ZERO.fullmatch(cell[0]) for cell in diagonal):
            return top, side
    return None


def links_of(grid: Sheet, reader: Reader) -> Sheet:
    """A link for each cell off the diagonal, under the header `delay`. A matrix of ones has no delays."""
    cells = np.stack(grid.columns, axis=1)
    last_filled = np.flatnonzero((cells != "").any(axis=0)).max()
    cells = cells[:, : last_filled + 1]
    top, side = _margins(cells[:30].tolist()) or (1, 1)
    body = cells[top:, side:]
    if len(body) != body.shape[1]:
        raise CopmError(f"{grid.label}: the matrix has {len(body)} rows and {body.shape[1]} columns; make it square")
    if top:
        across = cells[0, side:]
    else:
        across = cells[:, 0] if side else np.arange(len(body)).astype(TEXT)
    down = cells[top:, 0] if side else across
    lowered = np.array([cell.lower() for cell in body.ravel().tolist()], TEXT).reshape(body.shape)
    zero = np.array([bool(ZERO.fullmatch(cell)) for cell in lowered.ravel().tolist()]).reshape(body.shape)
    apart = down[:, None] != across
    is_missing = np.isin(lowered, np.array(NO_LINK, TEXT))
    is_link = apart & ~zero & ~is_missing
    if (apart & zero).any() and ((apart & is_missing).any() or "zeros" in reader.options.assume):
        problem = f"{grid.label}: the matrix has both empty cells and a 0 off its diagonal"
        is_link |= apart & zero & (reader.choose("zeros", problem) == "no-delay")
    rows, columns = is_link.nonzero()
    cells_of = {"source": down[rows], "target": across[columns]}
    delays = body[rows, columns]
    unit = next((word for word in words(cells[0, 0]) if word in SECONDS), None) if top and side else None
    if "delay_s" in reader.options.columns or all(text[-1].isalpha() for text in delays.tolist()):
        cells_of["delay"] = delays
    elif unit:
        cells_of[f"delay_{unit}"] = delays
    elif not all(map(ONE.fullmatch, delays.tolist())) and "delay" not in reader.options.ignore:
        in_s, in_ms = (reader.setting("columns.delay_s", {"from": "delay", "scale": scale}) for scale in (1, 0.001))
        problem = f"{grid.label}: this matrix of delays has no unit; set {in_s} for seconds or {in_ms} for milliseconds"
        reader.refuse(problem, "delay")
        cells_of["delay_s"] = delays
    # With both triangles filled in, a gap in one of them is a link that goes one way.
    directed = bool((rows < columns).any() and (rows > columns).any() and (down == across).all())
    size = None if top or side else len(body)
    return Sheet(
        grid.label,
        list(cells_of),
        list(cells_of.values()),
        grid.places[top:][rows],
        directed=directed,
        matrix_size=size,
    )
