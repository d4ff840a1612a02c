"""Any file of polygons as a fence."""

from dataclasses import replace

import numpy as np

from otswarm.errors import InputError
from otswarm.targets.formats import SHAPE_READERS, reader_for
from otswarm.targets.geo.layer import Kind, Layer
from otswarm.targets.geo.region import Region, region_from_layer
from otswarm.targets.request import Request
from otswarm.targets.spec import GeoOrigin, TargetSpec
from otswarm.targets.tables import read_table


def read_fence(spec: TargetSpec, frame: GeoOrigin | None = None) -> Region:
    """`spec` gives the file and how to read it. A table lists one polygon's corners in order.

    Degrees count from the spec's `geo_origin`, or else from `frame`, or else from their middle.
    """
    request = Request(spec, 0, None, frame)
    reader = reader_for(request.path)
    if reader in SHAPE_READERS:
        layer = reader(request)
        assert isinstance(layer, Layer)
        return region_from_layer(layer, request)
    if reader is not read_table:
        raise InputError(
            f"{request.path}: this kind of file holds no polygons. Give GeoJSON, KML, GPX, a "
            "Shapefile, a GeoPackage, a ground station's plan or fence, or a table of corners."
        )
    table = read_table(replace(request, dimensions=3))
    layer = Layer(request.path, None, notes=table.notes)
    layer.begin("the corners")
    layer.add(Kind.POLYGON, [np.pad(table.points[:, :2], [(0, 0), (0, 1)])])
    in_metres = Request(TargetSpec(file=request.path, units="m"), 0, None)
    return replace(region_from_layer(layer, in_metres), geo_origin=table.geo_origin)
