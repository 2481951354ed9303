"""A square matrix of delays, with the cloudlets' ids along its top, its side, both or neither."""

import re
from dataclasses import replace

import numpy as np

from copm_agents.errors import CopmError
from copm_agents.inputs.columns.fields import SECONDS
from copm_agents.inputs.columns.headers import words
from copm_agents.inputs.columns.numbers import MISSING
from copm_agents.inputs.options import TableOptions
from copm_agents.inputs.sheets import PADDING, TEXT, Sheet

ZERO = re.compile(r"0+([.,]0*)?([eE][+-]?\d+)? ?[a-zµ]*")
NO_LINK = [*MISSING, "inf", "infinity", "∞", "x", "-1"]


def begins(rows: list[list[str]]) -> bool:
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


def links_of(grid: Sheet, options: TableOptions) -> Sheet:
    """A link for each cell off the diagonal, under the header `delay`."""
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
    rows, columns = (apart & ~zero & ~np.isin(lowered, np.array(NO_LINK, TEXT))).nonzero()

    warnings = []
    if (apart & zero).any():
        warnings.append(f"{grid.label}: a 0 in the matrix was taken for no link; for a link with no delay write 1e-9")
    unit = next((word for word in words(cells[0, 0]) if word in SECONDS), None) if top and side else None
    delays = body[rows, columns]
    if unit is None and "delay_s" not in options.columns and not all(text[-1].isalpha() for text in delays.tolist()):
        unit = "s"
        warnings.append(
            f"{grid.label} is a matrix of delays with no unit, and was read as seconds; for milliseconds set "
            'links.columns.delay_s = { from = "delay", scale = 0.001 }, or scale = 1 to confirm seconds'
        )
    header = f"delay_{unit}" if unit and "delay_s" not in options.columns else "delay"
    return replace(
        grid,
        headers=["source", "target", header],
        columns=[down[rows], across[columns], delays],
        places=grid.places[top:][rows],
        matrix_size=None if top or side else len(body),
        warnings=tuple(warnings),
    )
