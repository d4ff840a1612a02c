"""The scenario's `geofence` section."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from pydantic import Field, model_validator

from otswarm.errors import InputError
from otswarm.files.schema import Section, parse
from otswarm.targets.fences import read_fence
from otswarm.targets.spec import Columns, Crs, GeoOrigin, TargetSpec, Units

Coordinate = Annotated[float, Field(ge=-1e9, le=1e9)]
Corner = tuple[Coordinate, Coordinate]
Polygon = Annotated[list[Corner], Field(min_length=3, max_length=10_000)]


_READING_KEYS = {"file", "layer", "columns", "units", "crs"}


class Geofence(Section):
    box: tuple[Corner, Corner] | None = None
    polygon: Polygon | None = None
    exclusions: Annotated[list[Polygon], Field(max_length=1_000)] | None = None
    floor: Coordinate | None = None
    ceiling: Coordinate | None = None

    file: Path | None = None
    layer: str | None = None
    columns: Columns | None = None
    units: Units | None = None
    crs: Crs | None = None
    geo_origin: GeoOrigin | None = None

    @model_validator(mode="after")
    def _is_a_region(self) -> "Geofence":
        if self.box and self.polygon:
            raise ValueError("both box and polygon are given. Keep one of them.")
        if self.file is None and (keys := [key for key in _READING_KEYS if getattr(self, key)]):
            raise ValueError(f"{min(keys)} says how to read a file. Give file, or remove it.")
        if self.box and not (self.box[0][0] < self.box[1][0] and self.box[0][1] < self.box[1][1]):
            raise ValueError("the box is empty. Write it as [[x_min, y_min], [x_max, y_max]].")
        if self.floor is not None and self.ceiling is not None and self.floor >= self.ceiling:
            raise ValueError("the floor is not below the ceiling. Swap or correct them.")
        named = {f"exclusions[{index}]": zone for index, zone in enumerate(self.exclusions or ())}
        for name, corners in {"the polygon": self.polygon, **named}.items():
            if corners:
                import shapely

                if not shapely.Polygon(corners).is_valid:
                    raise ValueError(
                        f"{name} crosses itself or has no area. List its corners in order."
                    )
        return self

    @property
    def corners(self) -> list[tuple[float, float]] | None:
        if self.box is None:
            return self.polygon
        (left, bottom), (right, top) = self.box
        return [(left, bottom), (right, bottom), (right, top), (left, top)]


def in_metres(
    fence: Geofence, targets: Sequence[TargetSpec], folder: Path
) -> tuple[Geofence, list[str]]:
    """The same fence with its file's polygons written out, and notes. No target is read.

    Its `geo_origin`, if it has one, is the frame that the geographic targets share with it.
    """
    stated = [target.geo_origin for target in targets if target.geo_origin]
    notes: list[str] = []
    if fence.file is not None:
        keys = fence.model_dump(include=_READING_KEYS | {"geo_origin"}, exclude_none=True)
        region = read_fence(TargetSpec(**keys).resolved(folder), stated[0] if stated else None)
        if region.outline is not None and fence.corners:
            raise InputError(
                f"both the file and {'box' if fence.box else 'polygon'} give an outline. Keep one."
            )
        data = fence.model_dump(exclude=_READING_KEYS, exclude_none=True)
        if region.outline is not None:
            data["polygon"] = region.outline.tolist()
        if region.exclusions:
            data["exclusions"] = [
                *(fence.exclusions or ()),
                *(z.tolist() for z in region.exclusions),
            ]
        data["geo_origin"], notes = region.geo_origin, region.notes
        fence = parse(Geofence, data, fence.file)
    frames = [fence.geo_origin, *stated] if fence.geo_origin else []
    if len({(frame.latitude, frame.longitude) for frame in frames}) > 1:
        raise InputError(
            "the fence and the targets have different geo_origins, so they would not line up. "
            "Give one, in one place or in all."
        )
    return fence, notes
