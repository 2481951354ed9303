"""Formats that we know and do not read, each with a way to convert it."""

import re

from copm_agents.errors import CopmError

AS_TABLE = "save the table as CSV, xlsx, JSON, GeoJSON or Parquet"
UNPACK = "unpack it first; only gzip and a zip of one file are read as they are"
AS_GPX = "convert tracks to GPX, as with gpsbabel -i {} -f FILE -o gpx -F FILE.gpx"
FROM_GIS = "export its points as GeoJSON or CSV, as with ogr2ogr -f GeoJSON FILE.geojson FILE"
FROM_PANDAS = "load it with pandas and write it with to_csv, or pass the DataFrame to copm.load"
KML = f"{AS_GPX.format('kml')}, and places to GeoJSON with ogr2ogr"

BY_START = {
    rb"\xd0\xcf\x11\xe0": ("an old Excel (xls) or another Office file", AS_TABLE),
    rb"%PDF": ("a PDF", AS_TABLE),
    rb"BZh\d1AY": ("a bzip2 archive", UNPACK),
    rb"\xfd7zXZ": ("an xz archive", UNPACK),
    rb"\x28\xb5\x2f\xfd": ("a Zstandard archive", UNPACK),
    rb"7z\xbc\xaf": ("a 7z archive", UNPACK),
    rb"Rar!\x1a": ("a RAR archive", UNPACK),
    rb".{257}ustar": ("a tar archive", UNPACK),
    rb"SQLite format 3.{53}GP": ("a GeoPackage", FROM_GIS),
    rb"SQLite format 3": ("an SQLite database", AS_TABLE),
    rb"\x00\x00\x27\x0a": ("a shapefile", FROM_GIS),
    rb"ARROW1": ("an Arrow (Feather) file", FROM_PANDAS),
    rb"\x89HDF": ("an HDF5 file", FROM_PANDAS),
    rb"\x80[\x02-\x05][\x95c\]}]": ("a Python pickle", FROM_PANDAS),
    rb"\x93NUMPY": ("a NumPy array", FROM_PANDAS),
    rb"MATLAB \d\.\d MAT": ("a MATLAB file", "write the table with writetable, as CSV"),
    rb"(RD[XA]\d\n)?X\n\x00\x00\x00": ("an R data file", "write the table with write.csv"),
    rb"[\x0c\x0e].{7}\.FIT": ("a Garmin FIT recording", AS_GPX.format("garmin_fit")),
    rb"\$G[A-Z]{4},": ("an NMEA log", AS_GPX.format("nmea")),
}
BY_XML_ROOT = {
    "kml": ("KML", KML),
    "trainingcenterdatabase": ("a Garmin TCX recording", AS_GPX.format("gtrnctr")),
    "osm": ("an OpenStreetMap extract", FROM_GIS),
    "routes": ("SUMO's routes, which have no places", "run SUMO with --fcd-output, and give that as tracks.file"),
}
BY_ZIP_MEMBER = {
    r".*\.kml": ("a KMZ, which is zipped KML", KML),
    r".*\.shp": ("a zipped shapefile", FROM_GIS),
    r".*\.npy": ("a NumPy archive", FROM_PANDAS),
    r"content\.xml": ("an OpenDocument file (ods)", AS_TABLE),
    r"xl/workbook\.bin": ("a binary Excel workbook (xlsb)", AS_TABLE),
    r"word/document\.xml": ("a Word document", AS_TABLE),
    r"index/.*\.iwa": ("an Apple Numbers file", AS_TABLE),
}


def refuse(label: str, start: bytes = b"", xml_root: str | None = None, members: tuple[str, ...] = ()) -> None:
    found = [kind for pattern, kind in BY_START.items() if re.match(pattern, start, re.DOTALL)]
    found += [kind for root, kind in BY_XML_ROOT.items() if root == xml_root]
    found += [kind for name, kind in BY_ZIP_MEMBER.items() if any(re.fullmatch(name, m.lower()) for m in members)]
    if found:
        what, remedy = found[0]
        raise CopmError(f"{label}: this is {what}, and that is not read; {remedy}")
