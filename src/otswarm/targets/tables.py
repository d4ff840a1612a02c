"""Lists of points in delimited text."""

from otswarm.files.table import find_layout, read_columns
from otswarm.files.text import excerpt
from otswarm.targets import columns
from otswarm.targets.request import Request
from otswarm.targets.target import Draft


def read_table(request: Request) -> Draft:
    request.allow("a table", "columns", "decimal", "units", "geo_origin")
    layout = find_layout(request.path, lambda cells: columns.names_a_position(cells, request))
    notes = []
    if layout.titles:
        more = f" and {len(layout.titles) - 1} more" if len(layout.titles) > 1 else ""
        notes.append(f"skipped the line {excerpt(layout.titles[0])}{more} above the table")
    if layout.header is None:
        numeric = layout.numeric_columns
        roles = columns.roles_by_order(numeric, len(layout.first_row), request, notes)
    else:
        roles = columns.roles_by_name(layout.header, request, notes)
    values, lines, remarks = read_columns(request.path, layout, roles, request.spec.decimal)
    return columns.draft_from_columns(
        values, roles, layout.header, request, lambda row: f"line {lines[row]}", notes + remarks
    )
