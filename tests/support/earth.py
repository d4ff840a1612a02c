"""Places near 45° N, 7° E, from metres east and north, and files that hold them."""

import json

import numpy as np

ORIGIN = {"latitude": 45.0, "longitude": 7.0}
METRES_A_DEGREE = np.array([78_846.8, 111_131.8])  # of longitude and latitude, on WGS 84


def degrees(metres):
    """Longitude first. Good to a centimetre within 200 m."""
    return (np.array(metres, float) / METRES_A_DEGREE + (7, 45)).tolist()


def rectangle(left, bottom, right, top):
    return [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]


def within(points, left, bottom, right, top):
    return ((points[:, :2] > (left, bottom)) & (points[:, :2] < (right, top))).all(axis=1)


def write_geojson(path, *shapes, **members):
    """Each shape is a type, its coordinates and its properties."""
    features = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": places}, "properties": own}
        for kind, places, own in shapes
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **members}))
    return path


def write_plan(path, items=(), polygons=(), circles=()):
    """Polygons are (corners in metres, inclusion); circles are (centre, radius, inclusion)."""
    fence = {
        "polygons": [{"polygon": latitude_first(p), "inclusion": inside} for p, inside in polygons],
        "circles": [
            {"circle": {"center": latitude_first([centre])[0], "radius": r}, "inclusion": inside}
            for centre, r, inside in circles
        ],
    }
    path.write_text(
        json.dumps({"fileType": "Plan", "mission": {"items": items}, "geoFence": fence})
    )
    return path


def latitude_first(metres):
    return [place[::-1] for place in degrees(metres)]
