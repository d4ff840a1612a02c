"""The scenario's `geofence` section."""

from typing import Annotated

from pydantic import Field, model_validator

from otswarm.files.schema import Section

Coordinate = Annotated[float, Field(ge=-1e9, le=1e9)]
Corner = tuple[Coordinate, Coordinate]
Polygon = Annotated[list[Corner], Field(min_length=3, max_length=10_000)]


class Geofence(Section):
    box: tuple[Corner, Corner] | None = None
    polygon: Polygon | None = None
    exclusions: Annotated[list[Polygon], Field(max_length=1_000)] | None = None
    floor: Coordinate | None = None
    ceiling: Coordinate | None = None

    @model_validator(mode="after")
    def _is_a_region(self) -> "Geofence":
        if self.box and self.polygon:
            raise ValueError("both box and polygon are given. Keep one of them.")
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
