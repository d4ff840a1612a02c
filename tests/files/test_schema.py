from typing import Annotated, Literal

import pytest
from pydantic import Field, ValidationError, model_validator

from otswarm.errors import InputError
from otswarm.files.schema import Section, parse


class Start(Section):
    x: float
    radius: Annotated[float, Field(gt=0)] = 1.0

    @model_validator(mode="after")
    def _fits(self):
        if self.radius > 5:
            raise ValueError("too wide. Shrink it.")
        return self


class Robots(Section):
    start: Start | list[Start] | None = None
    count: int = 1
    refine: bool = True
    model: Literal["unicycle", "multirotor"] = "unicycle"
    hold: Annotated[float, Field(gt=0)] | Literal["settled"] = "settled"
    box: list[tuple[float, float]] | None = None


class Root(Section):
    robots: Robots
    seed: int = 0


def test_quoted_numbers_are_numbers_and_sections_are_frozen():
    robots = {"start": [{"x": "1e-2"}], "count": "3", "refine": "no", "hold": "2.5"}
    read = parse(Root, {"robots": robots}, "a.yaml").robots
    assert (read.start[0].x, read.count, read.refine, read.hold) == (0.01, 3, False, 2.5)
    with pytest.raises(ValidationError):
        read.count = 4


@pytest.mark.parametrize(
    ("robots", "start"),
    [
        ({"cuont": 1}, "cuont: unknown key. Did you mean 'count'?"),
        ({"COUNT": 1}, "COUNT: unknown key. Did you mean 'count'?"),
        ({"start": {"x": 1, "radus": 1}}, "start.radus: unknown key. Did you mean 'radius'?"),
        ({"start": [{"x": 1}, {"xx": 1}]}, "start[1].xx: unknown key. Did you mean 'x'?"),
        ({"seed": 1}, "seed: unknown key here. It belongs at the top level"),
        ({"start": {"x": 1, 5: None}}, "start[5]: unknown key. Write decimals with a point"),
        ({"start": [{"x": 1}, {}]}, "start[1].x: this is required"),
        ({"start": [{"x": float("nan")}]}, "start[0].x: nan is not allowed. It must be a finite"),
        ({"start": {"x": "inf"}}, "start.x: 'inf' is not allowed. It must be a finite"),
        ({"start": {"x": "1,5"}}, "start.x: '1,5' is not allowed. It must be a number. Write"),
        ({"start": [{"x": True}]}, "start[0].x: true or false is not"),
        ({"box": [[0, True]]}, "box: true or false is not"),
        ({"box": [[0]]}, "box[0][1]: this is required"),
        ({"count": 2.5}, "count: 2.5 is not allowed. It must be a whole number."),
        ({"count": None}, "count: nothing is given. Give a whole number."),
        ({"start": 3}, "start: 3 is not allowed. It must be a block of keys or a list."),
        ({"hold": -1}, "hold: -1 is not allowed. It must be more than 0 or 'settled'."),
        ({"start": [{"x": 0, "radius": 9}]}, "start[0]: too wide. Shrink it."),
        ({"start": {"x": 0, "radius": 9}}, "start: too wide. Shrink it."),
        (
            {"model": "Unicicle"},
            "model: 'Unicicle' is not allowed. It must be 'unicycle' or 'multirotor'. "
            "Did you mean 'unicycle'?",
        ),
    ],
)
def test_one_message_names_the_file_the_key_and_the_cause(robots, start):
    with pytest.raises(InputError) as caught:
        parse(Root, {"robots": robots}, "a.yaml")
    assert str(caught.value).startswith(f"a.yaml: robots.{start}")
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("data", "start"),
    [
        (None, "nothing is given. Give a block of keys."),
        ({"robot": {}}, "robot: unknown key. Did you mean 'robots'?"),
        ({"robots": {}, "count": 3}, "count: unknown key here. It belongs directly under 'robots'"),
    ],
)
def test_faults_at_the_top_level(data, start):
    with pytest.raises(InputError) as caught:
        parse(Root, data, "a.yaml")
    assert str(caught.value).startswith(f"a.yaml: {start}")
