"""GeoJSON (RFC 7946): a record for each point, whose coordinates are longitude and then latitude."""

import re
from collections.abc import Iterable, Iterator, Mapping

from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.columns.headers import key


def is_feature(value: object) -> bool:
    return isinstance(value, dict) and value.get("type") == "Feature" and "geometry" in value


def records(collection: Mapping[str, object], label: str) -> Iterator[dict[str, object]]:
    # Before the RFC a file could name a map projection, and GIS programs still do.
    in_degrees = not collection.get("crs") or re.search(r"CRS84|\b(4326|4258|4269|4283|7844)\b", str(collection["crs"]))
    axes = ("longitude", "latitude") if in_degrees else ("x", "y")
    features = collection.get("features")
    for number, feature in enumerate(features if isinstance(features, Iterable) else [features], start=1):
        where = f"{label}, record {number}"
        if not isinstance(feature, dict) or not isinstance(properties := feature.get("properties") or {}, dict):
            raise CopmError(f"{where}: this is not a GeoJSON feature; export the layer again")
        record = {name: value for name, value in properties.items() if key(name) not in axes}
        if "id" in feature and not any(key(name) == "id" for name in record):
            record["id"] = feature["id"]
        yield record | dict(zip(axes, _point(feature.get("geometry"), where), strict=False))


def _point(geometry: object, where: str) -> list[object]:
    match geometry:
        case None | {"type": "Point", "coordinates": []}:
            return [None, None]
        case {"type": "Point", "coordinates": [x, y, *_]} | {"type": "MultiPoint", "coordinates": [[x, y, *_]]}:
            return [x, y]
    kind = geometry.get("type") if isinstance(geometry, dict) else geometry
    raise CopmError(f"{where}: its geometry, {excerpt(kind)}, is not one point; export points, such as centroids")
