"""GeoLife's .plt (Zheng et al., "GeoLife GPS trajectories", user guide): six lines, then rows with no header."""

from dataclasses import replace

from copm_agents.inputs.files import InputFile
from copm_agents.inputs.formats import delimited
from copm_agents.inputs.options import ColumnMapping
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.sheets import Sheet

COLUMNS = {"latitude": 0, "longitude": 1, "time_s": 6}  # the date is in the column before the time


def read(file: InputFile, encoding: str, reader: Reader) -> Sheet:
    numbered = reader.options.model_copy(
        update={"columns": {name: ColumnMapping.of(place + 1) for name, place in COLUMNS.items()}}
    )
    sheet = delimited.read(file, encoding, replace(reader, options=numbered))
    return replace(sheet, known=COLUMNS) if len(sheet.headers) >= numbered.last_column else sheet
