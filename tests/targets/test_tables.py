import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from otswarm.errors import InputError, LimitError
from otswarm.targets import TargetSpec, load_target

POINTS = [[1.5, -2.25], [1200.5, 4.0]]
CLEAN = "x,y,weight\n1.5,-2.25,3\n1200.5,4,1\n"


@pytest.fixture
def load(tmp_path):
    def load(content, dimensions=2, **keys):
        path = tmp_path / "ma demande é.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_target(TargetSpec(file=path, **keys), dimensions=dimensions)

    return load


SAVED_AS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": "lieu,x,y,weight\nCafé,1.5,-2.25,3\nDépôt,1200.5,4,1".encode("cp1252"),
    "Shift JIS": "場所,x,y,weight\n表,1.5,-2.25,3\n裏,1200.5,4,1".encode("cp932"),
    "decimal commas": "x;y;weight\n1,5;-2,25;3\n1200,5;4;1\n",
    "three decimals": "x;y;weight\n1,500;-2,250;3\n1.200,500;4,000;1\n",
    "quoted commas": 'x,y,weight\n"1,5","-2,25",3\n"1200,5",4,1\n',
    "thousands": 'x,y,weight\n1.5,−2.25,3\n"1,200.5",4,1\n',
    "spaces": "  X (m)   Y (m)  Weight\n   1.5  -2.25  3\n1200.5   4     1\n",
    "spaces and commas": "1,5 -2,25 3\n1200,5 4 1\n",
    "padded": "x, y, weight\n1.5, -2.25, 3\n1.2005e3, +4, 1\n",
    "no header": "1.5,-2.25,3\n1200.5,4,1",
    "no header, semicolons": "1,5;-2,25;3\n1200,5;4;1",
    "no header, title, labels": "Survey 3\nA,1.5,-2.25,3\nB,1200.5,4,1",
    "units and case": "X (m),Y [metres],WEIGHT\n1.5,-2.25,3\n1200.5,4,1\n",
    "other units": "x_mm,y (cm),weight (kg)\n1500,-225,3\n1200500,400,1\n",
    "units row": "x,y,weight\nmm,m,-\n1500,-2.25,3\n1200500,4,1\n",
    "order and extras": 'id,weight,y,note,x\n#1,3,-2.25,"a,\nb",1.5\n#2,1,4,,1200.5\n',
    "title": f"Survey of x y places,,\nExported,12,2026\n\n{CLEAN}",
    "Excel's sep line": "sep=;\nx;y;weight;\n1,5;-2,25;3;\n1200,5;4;1;\n",
    "empty rows": "\n\nx,y,weight\n\n1.5,-2.25,3\n,,\n  \n1200.5,4,1\n\n\x1a",
    "comments": "# by hand\n# x y weight\n1.5 -2.25 3\n# 9 9 9\n1200.5 4 1\n",
    "other names": "Easting,Northing,Demand\n1.5,-2.25,3\n1200.5,4,1\n",
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_way_of_saving_gives_the_same_target(load, form):
    target = load(SAVED_AS[form])
    np.testing.assert_allclose(target.points, POINTS, rtol=1e-15)
    np.testing.assert_allclose(target.weights, [0.75, 0.25])


def test_whatever_is_left_out_is_noted(load):
    assert load(CLEAN).notes == ()
    notes = " ".join(load("Survey\nx,y,mass,colour\n1,2,1,red\n3,4,0,blue\n").notes)
    for part in ("'Survey'", "'mass' as the weight", "'colour'", "weight 0: 1"):
        assert part in notes


def test_the_third_unnamed_column_follows_the_fleet(load):
    assert load("1,2,3\n4,5,6\n", dimensions=3).points.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert load("1,2,3\n4,5,1\n", dimensions=3, height=7).weights.tolist() == [0.75, 0.25]
    with pytest.raises(InputError, match="ambiguous"):
        load("1,2,3\n4,5,6\n", dimensions=None)


def test_keys_settle_what_the_file_leaves_open(load):
    named = load("a,b,people\n1,2,3\n4,5,1\n", columns={"x": "B", "y": 1, "weight": "people"})
    assert (named.points.tolist(), named.weights.tolist()) == ([[2, 1], [5, 4]], [0.75, 0.25])
    assert load("x\ty\n1,234\t5\n", decimal=",").points.tolist() == [[1.234, 5]]
    assert load("x\ty\n1,234\t5\n", decimal=".").points.tolist() == [[1234, 5]]
    assert load("x,y\n10,0\n", units="ft").points.tolist() == [[3.048, 0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n1,2\n\nnan,3\n", "line 4: x is 'nan'"),
        ("x,y\n1,1e999\n", "line 2: y is '1e999'"),
        ("x,y\n1,2\n1_0,2\n", "line 3: x is '1_0'"),
        ("x,y\n1,2\n3,\n", "line 3: y is empty"),
        ("x,y\n1,2\n#N/A,3\n", "line 3: x is '#N/A'"),
        ("x,y\nn/a,n/a\n1,2\n", "line 2: x is 'n/a'"),
        ("x,y\n-,-\n1,2\n", "line 2: x is '-'"),
        ("1,oops\n3,4\n5,6\n", "line 1: y is 'oops'"),
        ("7\n3,4\n5,6\n", "line 1: numbers that are not a row"),
        ("x,y,weight\n1,2,1\n3,4,-1\n", "line 3: the weight -1 is negative"),
        ("x,y,weight\n1,2,0\n", "every weight is 0"),
        ("x,y\n1,5,2,5\n", "line 2: the row has 4 cells"),
        ("id x y n\n1 2 3 4\n2 3 4\n", "line 3: the row has 3 cells"),
        ('x,y,note\n1,2,a\n3,4,"b\n5,6,c\n', "line 3: a quote is never closed"),
        ("name,x,y\na,1,2\nTotal,1,2\n", "line 3: a row of totals"),
        ("x\ty\n1,234\t5\n", "line 2: '1,234' is ambiguous"),
        ("x;y\n1,5;2\n2.5;3\n", "line 3: x is '2.5', but the table's decimal mark is ','"),
        ("x,y,X\n1,2,3\n", "columns 1 and 3 could both be x"),
        ("a,b\n1,2\n", "found no columns x and y"),
        ("x (px),y (px)\n1,2\n", "the unit of the column 'x (px)'"),
        ("x,y\n", "there are no rows"),
        ("x,y\n1e300,0\n", "line 2: the point"),
        ("lat,lon\n47,8\n91,8\n", "line 3: latitude 91 is out of range"),
        ("lat,lon\n47,181\n", "line 2: longitude 181 is out of range"),
    ],
)
def test_a_broken_table_is_refused_by_line(load, content, message):
    with pytest.raises(InputError, match=re.escape(f"demande é.csv: {message}")):
        load(content)


@given(table=arrays(float, (7, 4), elements=st.floats(1e-9, 1e7)), dimensions=st.integers(2, 3))
def test_a_saved_target_loads_back_exactly(load, table, dimensions):
    points, weights = table[:, :dimensions] - 5, table[:, 3] / table[:, 3].sum()
    rows = [[*"xyz"[:dimensions], "weight"], *np.column_stack([points, weights]).tolist()]
    target = load("\n".join(",".join(map(str, row)) for row in rows))
    assert (target.points.tolist(), target.weights.tolist()) == (points.tolist(), weights.tolist())


@given(text=st.text('xy019,;.\t -e"#\n', min_size=1, max_size=40), header=st.booleans())
def test_any_text_gives_a_target_or_a_message(load, text, header):
    try:
        target = load("x,y\n" * header + text)
    except InputError as error:
        assert "demande é.csv" in str(error)
    else:
        assert np.isfinite(target.points).all()
        assert target.weights.sum() == pytest.approx(1)


def test_degrees_become_metres_east_and_north(load):
    # On WGS 84 at 45°, a degree is 111,132 m of latitude and 78,847 m of longitude.
    origin = {"latitude": 45, "longitude": 7}
    target = load("Lon (deg),Latitude\n7,45.001\n6.999,45\n", geo_origin=origin)
    np.testing.assert_allclose(target.points, [[0, 111.132], [-78.847, 0]], atol=1e-3)


def test_without_an_origin_the_middle_is_used_even_across_the_date_line(load):
    target = load("lat,lon\n0,179.999\n0,-179.999\n")
    np.testing.assert_allclose(target.points, [[-111.319, 0], [111.319, 0]], atol=1e-3)
    assert "geo_origin" in target.notes[0]


def test_altitude_counts_only_above_a_stated_ground(load):
    table, origin = "lat,lon,alt\n45,7,412\n", {"latitude": 45, "longitude": 7}
    assert "ignored the altitudes" in load(table, geo_origin=origin).notes[0]
    assert load(table, geo_origin={**origin, "altitude": 400}).points.tolist() == [[0, 0, 12]]


def test_swapped_degrees_are_too_far_from_the_origin(load):
    with pytest.raises(LimitError, match=r"line 2: .*swapped"):
        load("lat,lon\n7,45\n", geo_origin={"latitude": 45, "longitude": 7})
