"""What every reader is given."""

from dataclasses import dataclass
from pathlib import Path

from otswarm.arrays import Floats
from otswarm.errors import InputError
from otswarm.targets.spec import METRES_IN, GeoOrigin, TargetSpec
from otswarm.targets.target import DEFAULT_SAMPLES

_FORMAT_KEYS = (
    "weights",
    "font",
    "demand",
    "threshold",
    "columns",
    "decimal",
    "units",
    "geo_origin",
    "crs",
    "layer",
    "band",
)


@dataclass(frozen=True)
class Request:
    spec: TargetSpec
    seed: int
    dimensions: int | None  # of the fleet, where known
    frame: GeoOrigin | None = None  # the scenario's, for a source that states none
    fence: Floats | None = None  # (k, 2) m in that frame; what lies outside need not be read

    @property
    def path(self) -> Path:
        assert self.spec.file is not None
        return self.spec.file

    @property
    def source(self) -> str:
        """The file or key that a message names."""
        keys = (key for key in ("gaussians", "points", "text") if getattr(self.spec, key))
        return next(keys, str(self.spec.file))

    @property
    def samples(self) -> int:
        return self.spec.samples or DEFAULT_SAMPLES

    @property
    def metres_a_unit(self) -> float:
        return METRES_IN[self.spec.units or "m"]

    def allow(self, kind: str, *keys: str) -> None:
        """Refuses the format keys that this kind of source would silently ignore."""
        for key in _FORMAT_KEYS:
            if key not in keys and getattr(self.spec, key) is not None:
                raise InputError(f"{self.source}: {key} has no meaning for {kind}. Remove it.")

    def demand(self, kind: str, *choices: str) -> str:
        """The `demand` key, which must be one of `choices`; the first is the default."""
        if self.spec.demand not in (None, *choices):
            raise InputError(
                f"{self.source}: demand: {self.spec.demand} has no meaning for {kind}. "
                f"Use {' or '.join(choices)}."
            )
        return self.spec.demand or choices[0]
