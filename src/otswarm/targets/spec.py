"""The keys of a scenario's `target:` block."""

from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from otswarm.arrays import Floats
from otswarm.files.paths import locate
from otswarm.files.schema import Section
from otswarm.targets.target import MOST_METRES, MOST_SAMPLES
from otswarm.targets.target import GeoOrigin as GeoOrigin

Coordinate = Annotated[float, Field(ge=-MOST_METRES, le=MOST_METRES)]
Length = Annotated[float, Field(gt=0, le=1e6)]
Weight = Annotated[float, Field(ge=0)]
Point = Annotated[list[Coordinate], Field(min_length=2, max_length=3)]
Lengths = Annotated[list[Length], Field(min_length=2, max_length=3)]
Column = Annotated[int, Field(ge=1)] | str
Units = Literal["m", "cm", "mm", "km", "ft", "in"]
Crs = Annotated[str, BeforeValidator(lambda crs: f"EPSG:{crs}" if type(crs) is int else crs)]

METRES_IN = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "in": 0.0254}
_SOURCES = ("file", "gaussians", "points", "text")
_Spec = TypeVar("_Spec", bound="TargetSpec")


class Gaussian(Section):
    mean: Point
    covariance: list[list[Annotated[float, Field(ge=-1e12, le=1e12)]]] | None = None
    std: Length | Lengths | None = None
    weight: Weight = 1.0

    @model_validator(mode="after")
    def _has_a_spread(self) -> "Gaussian":
        size = len(self.mean)
        if (self.covariance is None) == (self.std is None):
            raise ValueError("give exactly one of std and covariance, such as std: 1.0.")
        if isinstance(self.std, list) and len(self.std) != size:
            raise ValueError(
                f"mixed dimensions: mean has {size} numbers. Give std as many, or one."
            )
        if self.covariance is not None:
            if [len(row) for row in self.covariance] != [size] * size:
                raise ValueError(
                    f"mixed dimensions: mean has {size} numbers. Make covariance {size} x {size}."
                )
            matrix = np.array(self.covariance)
            rounding = 1e-9 * np.abs(matrix).max()
            if np.abs(matrix - matrix.T).max() > rounding:
                raise ValueError("covariance is not symmetric. Mirror it about its diagonal.")
            if np.linalg.eigvalsh(matrix)[0] < -rounding:
                raise ValueError(
                    "covariance is not positive semi-definite. Raise its diagonal, or use std."
                )
        return self

    def factor(self) -> Floats:
        """(d, d) L, where L Lᵀ is the covariance."""
        if self.covariance is None:
            return np.diag(np.ones(len(self.mean)) * np.array(self.std))
        variances, axes = np.linalg.eigh(self.covariance)
        # The symmetric root does not depend on the signs that LAPACK gives the axes.
        return axes * np.sqrt(variances.clip(0)) @ axes.T


class Columns(Section):
    """Which column holds what: its header, or its number counted from 1."""

    x: Column | None = None
    y: Column | None = None
    z: Column | None = None
    latitude: Column | None = None
    longitude: Column | None = None
    altitude: Column | None = None
    weight: Column | None = None


class TargetSpec(Section):
    """One source, how to read it and where to put it. docs/targets.md describes each key."""

    file: Path | None = None
    gaussians: Annotated[list[Gaussian], Field(min_length=1, max_length=10_000)] | None = None
    points: Annotated[list[Point], Field(min_length=1)] | None = None
    text: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    made_from: str | None = None  # a remark: a run folder names the file that it sampled
    samples: Annotated[int, Field(ge=1, le=MOST_SAMPLES)] | None = None

    size: Length | Lengths | None = None
    origin: Point | None = None
    center: Point | None = None
    yaw: float | None = None
    height: Coordinate | None = None
    upright: bool = False
    flat: bool = False

    weights: list[Weight] | None = None
    font: Path | None = None
    demand: Literal["dark", "light", "opaque", "free", "occupied"] | None = None
    threshold: Annotated[float, Field(ge=0, lt=1)] | None = None
    columns: Columns | None = None
    decimal: Literal[".", ","] | None = None
    units: Units | None = None
    crs: Crs | None = None
    layer: str | None = None
    band: Annotated[int, Field(ge=1)] | None = None
    geo_origin: GeoOrigin | None = None

    @field_validator("text", mode="before")
    @classmethod
    def _digits_are_text(cls, text: Any) -> Any:
        return str(text) if type(text) is int else text

    @model_validator(mode="after")
    def _is_one_target(self) -> "TargetSpec":
        given = [key for key in _SOURCES if getattr(self, key) is not None]
        if not given:
            raise ValueError("the target is empty. Give one of file, gaussians, points or text.")
        if len(given) > 1:
            raise ValueError(f"both {given[0]} and {given[1]} are given. Keep one of them.")
        places = self.points or [gaussian.mean for gaussian in self.gaussians or []]
        for index, place in enumerate(places):
            if len(place) != len(places[0]):
                raise ValueError(
                    f"mixed dimensions: {given[0]}[0] is {len(places[0])}-D and "
                    f"{given[0]}[{index}] is {len(place)}-D. Give all of them a z, or none."
                )
        if self.points and self.weights is not None and len(self.weights) != len(self.points):
            raise ValueError(
                f"there are {len(self.weights)} weights for {len(self.points)} points. "
                "Give one for each."
            )
        if self.origin and self.center:
            raise ValueError("both origin and center are given. Keep one of them.")
        if self.height is not None and len(self.origin or self.center or ()) == 3:
            raise ValueError("both height and a z in origin or center are given. Keep one of them.")
        return self

    @property
    def moved(self) -> bool:
        """Whether a source that has a place of its own is taken from it."""
        return bool(self.size or self.origin or self.center or self.yaw or self.upright)

    def resolved(self: _Spec, folder: Path) -> _Spec:
        """The same target with its paths made absolute from `folder`."""
        paths = {"file": self.file, "font": self.font}
        return self.model_copy(
            update={key: locate(path, folder) for key, path in paths.items() if path is not None}
        )
