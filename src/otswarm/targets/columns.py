"""Which column of a table or array holds what, and in which unit."""

import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np

from otswarm.arrays import Floats
from otswarm.errors import InputError
from otswarm.files.text import excerpt
from otswarm.targets.earth import to_local
from otswarm.targets.request import Request
from otswarm.targets.spec import METRES_IN
from otswarm.targets.target import Draft, check_points

# A column with the role's own name wins over these.
_OTHER_NAMES = {
    "x": ("east", "easting"),
    "y": ("north", "northing"),
    "z": ("up",),
    "latitude": ("lat",),
    "longitude": ("lon", "lng", "long"),
    "altitude": ("alt", "elevation", "ele"),
    "weight": ("weights", "w", "mass", "demand", "density", "intensity"),
}
_UNIT_WORDS = {
    "m": "metres?|meters?",
    "cm": "centimetres?|centimeters?",
    "mm": "millimetres?|millimeters?",
    "km": "kilometres?|kilometers?",
    "ft": "feet|foot",
    "in": "inch|inches",
    "deg": "degrees?|°|dd|°n|°e|wgs ?84",
}
_ANY_UNIT = "|".join(f"{unit}|{words}" for unit, words in _UNIT_WORDS.items())
_HEADING = re.compile(
    r"(?:(?:pos|position|coord)[ _.]?)?(.*?)(?:[ _.-]?(?:pos|position|coord|coordinate))?"
    rf"(?: ?[(\[](.*)[)\]]|(?: in |[ _/]{{1,3}})({_ANY_UNIT}))?[:*]?"
)

Roles = dict[str, int]  # role to column index


def names_a_position(header: Sequence[str], request: Request) -> bool:
    """Whether this row is a header with both coordinates of a position."""
    names = {_name_and_unit(cell)[0] for cell in header} | set(map(_folded, header))
    given = _given(request)

    def has(role: str) -> bool:
        if isinstance(name := given.get(role), str):
            return _folded(name) in names
        return not names.isdisjoint((role, *_OTHER_NAMES[role]))

    return (has("x") and has("y")) or (has("latitude") and has("longitude"))


def roles_by_name(header: Sequence[str], request: Request, notes: list[str]) -> Roles:
    roles = _given_roles(header, len(header), request)
    names = [_name_and_unit(cell)[0] for cell in header]
    chosen = set(roles)
    for role in (role for role in _OTHER_NAMES if role not in chosen):
        spare = [index for index in range(len(names)) if index not in roles.values()]
        found = [index for index in spare if names[index] == role]
        found = found or [index for index in spare if names[index] in _OTHER_NAMES[role]]
        if len(found) > 1:
            raise InputError(
                f"{request.source}: columns {found[0] + 1} and {found[1] + 1} could both be "
                f"{role}. Rename one, or set columns: {{{role}: {found[0] + 1}}}."
            )
        if found:
            roles[role] = found[0]
    on_earth = request.spec.geo_origin is not None or bool(chosen & {"latitude", "longitude"})
    roles = _one_position(roles, on_earth, request, ", ".join(map(excerpt, header[:12])))
    if "weight" in roles.keys() - chosen and names[roles["weight"]] != "weight":
        notes.append(f"took the column {excerpt(header[roles['weight']])} as the weight")
    ignored = [cell for index, cell in enumerate(header) if index not in roles.values() and cell]
    if ignored:
        more = f" and {len(ignored) - 12} more" if len(ignored) > 12 else ""
        notes.append(f"ignored the columns {', '.join(map(excerpt, ignored[:12]))}{more}")
    return roles


def roles_by_order(
    numeric: list[int], width: int, request: Request, notes: list[str], third: str | None = None
) -> Roles:
    """For columns without names. `third` is the last resort for the third of three."""
    spec = request.spec
    if roles := _given_roles([], width, request):
        roles = _one_position(roles, "latitude" in roles, request, "not named")
    else:
        if spec.height is not None or spec.upright or request.dimensions == 2:
            third = "z" if spec.flat else "weight"
        elif request.dimensions == 3:
            third = "z"
        orders = {2: ["x", "y"], 3: ["x", "y", third or ""], 4: ["x", "y", "z", "weight"]}
        order = orders.get(len(numeric), [""])
        if "" in order or spec.geo_origin:
            example = "latitude: 1, longitude: 2" if spec.geo_origin else "x: 1, y: 2, weight: 3"
            raise InputError(
                f"{request.source}: {len(numeric)} columns of numbers without a header are "
                f"ambiguous. Add a header, such as x,y,z or x,y,weight, or set "
                f"columns: {{{example}}}."
            )
        roles = dict(zip(order, numeric, strict=True))
        notes.append(f"read the unnamed columns as {', '.join(order)}; set columns to change that")
    if len(roles) < width:
        notes.append(f"ignored {width - len(roles)} of the {width} columns")
    return roles


def draft_from_columns(
    values: Floats,
    roles: Roles,
    header: Sequence[str] | None,
    request: Request,
    name_row: Callable[[int], str],
    notes: list[str],
) -> Draft:
    """`values` is (n, k), with one column for each of `roles`, in their order."""
    columns = dict(zip(roles, values.T, strict=True))
    for role in (role for role in roles if role != "weight"):
        scale = _scale(role, header[roles[role]] if header else "", request, notes)
        columns[role] = columns[role] * scale
    weights = columns.pop("weight", None)
    if "x" in roles:
        if request.spec.geo_origin is not None:
            raise InputError(
                f"{request.source}: geo_origin is given, but the columns are x and y. Remove it, "
                "or set columns: {longitude: x, latitude: y}."
            )
        points = np.column_stack(list(columns.values()))
    else:
        heights = [columns.pop("z")] if "z" in columns else []
        local = to_local(np.column_stack(list(columns.values())), request, name_row, notes)
        points = np.column_stack([local, *heights])
    check_points(points, weights, request.source, name_row)
    return Draft(points, weights, notes=notes)


def _folded(cell: str) -> str:
    letters = unicodedata.normalize("NFKC", cell[:200]).casefold()
    return " ".join(re.sub("[\ufeff\u200b]", "", letters).split()).strip("'\"“”")


def _name_and_unit(cell: str) -> tuple[str, str]:
    """ "X (metres)" gives x and m."""
    found = _HEADING.fullmatch(_folded(cell))
    assert found is not None
    unit = (found[2] or found[3] or "").strip()
    known = (short for short, words in _UNIT_WORDS.items() if re.fullmatch(words, unit))
    return found[1], next(known, unit)


def _given(request: Request) -> dict[str, int | str]:
    return request.spec.columns.model_dump(exclude_none=True) if request.spec.columns else {}


def _given_roles(header: Sequence[str], width: int, request: Request) -> Roles:
    roles: Roles = {}
    for role, column in _given(request).items():
        wanted = _folded(str(column))
        found = [index for index, cell in enumerate(header) if _folded(cell) == wanted]
        found = found or [i for i, cell in enumerate(header) if _name_and_unit(cell)[0] == wanted]
        if isinstance(column, int) or (not found and wanted.isdecimal()):
            found = [int(column) - 1] if 1 <= int(column) <= width else []
        if len(found) != 1 or found[0] in roles.values():
            choices = "".join(f"{excerpt(cell)}, " for cell in header[:12])
            raise InputError(
                f"{request.source}: columns.{role}: {excerpt(column)} does not pick one column of "
                f"its own. Use {choices}{'or ' if header else ''}a number from 1 to {width}."
            )
        roles[role] = found[0]
    return roles


def _one_position(roles: Roles, on_earth: bool, request: Request, names: str) -> Roles:
    """Keeps x and y or longitude and latitude, and orders the roles as coordinates, then weight."""
    forms = [("x", "y"), ("longitude", "latitude")]
    for first, second in forms[::-1] if on_earth else forms:
        if first in roles and second in roles:
            third = "z" if "z" in roles or first == "x" else "altitude"
            return {role: roles[role] for role in (first, second, third, "weight") if role in roles}
    raise InputError(
        f"{request.source}: found no columns x and y, or latitude and longitude; they are {names}. "
        "Rename them, or say which is which, as in columns: {x: 1, y: 2}."
    )


def _scale(role: str, heading: str, request: Request, notes: list[str]) -> float:
    """What turns this column into metres, or into degrees."""
    unit, stated = _name_and_unit(heading)[1], request.spec.units
    if role in ("latitude", "longitude"):
        if unit in ("", "deg", "n", "e"):
            return 1.0
        remedy = "Give decimal degrees, positive to the north and east."
    elif unit in METRES_IN and stated in (None, unit):
        if unit != "m":
            notes.append(f"converted {role} from {unit} to metres")
        return METRES_IN[unit]
    elif not unit or (stated and unit not in METRES_IN):
        return request.metres_a_unit
    else:
        remedy = f"Make the header and the units key agree on one of {', '.join(METRES_IN)}."
    raise InputError(
        f"{request.source}: the unit of the column {excerpt(heading)} cannot be used. {remedy}"
    )
