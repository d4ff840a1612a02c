"""The surface of a mesh, for drone formations."""

import io
import re
from typing import Any

import numpy as np

from otswarm.errors import InputError, LimitError
from otswarm.files.text import check_file, read_text
from otswarm.targets.request import Request
from otswarm.targets.sampling import sample_triangles, triangle_areas
from otswarm.targets.target import Draft, check_points

MOST_MESH_BYTES = 50_100_000  # a binary STL of a million triangles
MOST_TEXT_MESH_BYTES = 25_000_000
MOST_TRIANGLES = 1_000_000


def read_mesh(request: Request) -> Draft:
    request.allow("a mesh", "units")
    parts = _load(request)
    surfaces = [part for part in parts if len(getattr(part, "faces", ()))]
    if sum(len(part.faces) for part in surfaces) > MOST_TRIANGLES:
        raise LimitError(
            f"{request.path}: over the limit of {MOST_TRIANGLES:,} triangles. Simplify the mesh."
        )
    vertices = np.concatenate([np.empty((0, 3)), *(part.vertices for part in surfaces or parts)])
    if not len(vertices):
        raise InputError(f"{request.path}: the mesh is empty or damaged. Export it again.")
    vertices *= request.metres_a_unit
    check_points(vertices, None, request.path, lambda row: f"vertex {row + 1}")
    if surfaces:
        draft = _sample_surfaces(surfaces, request)
    else:
        draft = Draft(vertices, notes=["the file has no faces, so its vertices are the points"])
    draft.box = np.array([vertices.min(axis=0), vertices.max(axis=0)])
    if request.spec.size is None and request.spec.units is None:
        sides = " x ".join(f"{side:.4g}" for side in draft.box[1] - draft.box[0])
        draft.notes.append(f"took the mesh as {sides} m; set size or units to change that")
    return draft


def _sample_surfaces(surfaces: list[Any], request: Request) -> Draft:
    if any(part.faces.min() < 0 or part.faces.max() >= len(part.vertices) for part in surfaces):
        raise InputError(f"{request.path}: a face names a missing vertex. Export the mesh again.")
    corners = np.concatenate([np.asarray(part.vertices)[part.faces] for part in surfaces])
    corners *= request.metres_a_unit
    areas = triangle_areas(corners)
    if not areas.any():
        raise InputError(f"{request.path}: the faces have no area. Export the mesh again.")
    return Draft(sample_triangles(corners, areas, request.samples, request.seed))


def _load(request: Request) -> list[Any]:
    import trimesh

    kind = request.path.suffix.lower()[1:]
    data = _content(request, kind)
    try:
        # From memory and without materials, so that no other file is opened.
        loaded: Any = trimesh.load(io.BytesIO(data), kind, process=False, skip_materials=True)
    except Exception as error:  # trimesh's parsers raise many kinds on a damaged file.
        raise InputError(
            f"{request.path}: not a whole {kind.upper()} mesh ({str(error)[:80]}). Export it again."
        ) from None
    return list(loaded.geometry.values()) if isinstance(loaded, trimesh.Scene) else [loaded]


def _content(request: Request, kind: str) -> bytes:
    """Binary meshes as they are, and text meshes as UTF-8."""
    path = request.path
    check_file(path, MOST_MESH_BYTES)
    data = path.read_bytes()
    cut_short = InputError(f"{path}: the mesh is cut short or damaged. Export it again.")
    if kind == "stl" and len(data) == 84 + 50 * int.from_bytes(data[80:84], "little"):
        return data
    if kind == "ply" and b"format binary" in data[:200]:
        return data
    if kind == "stl" and b"facet" not in data[:4096].replace(b"\0", b"").lower():
        raise cut_short
    text = read_text(path, MOST_TEXT_MESH_BYTES).strip()
    # trimesh takes what there is of a text mesh, without a word on what is missing.
    if kind == "stl" and "endsolid" not in text.rpartition("\n")[2].lower():
        raise cut_short
    if kind == "ply":
        header, _, body = re.sub(r"\n\s*\n", "\n", text).partition("end_header")
        counts = re.findall(r"(?m)^element\s+\S+\s+([0-9]{1,18})", header)
        if sum(map(int, counts)) != body.count("\n"):
            raise cut_short
        text = f"{header}end_header{body}"
    if kind == "obj":
        # Only geometry is kept, in the one spacing that trimesh reads.
        lines = re.findall(r"(?m)^[ \t]*([vf][ \t][^#\n]*)", text.replace("\\\n", " "))
        text = "\n".join(" ".join(re.sub(r"/\S*", "", line).split()) for line in lines)
    return f"{text}\n".encode()
