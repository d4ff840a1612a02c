"""SDF as a tree, so that text is always escaped. `gz sim` runs a raw `<%` in a world as Ruby."""

from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element

Colour = tuple[float, float, float, float]


def tag(kind: str, /, *children: Element, **values: Any) -> Element:
    """`name`, `type`, `filename` and `version` are attributes; other keywords become children."""
    element = Element(kind)
    for key, value in values.items():
        if key in ("name", "type", "filename", "version"):
            element.set(key, _text(value))
        else:
            element.append(text(key, value))
    element.extend(children)
    return element


def text(kind: str, value: Any) -> Element:
    element = Element(kind)
    element.text = _text(value)
    return element


def at(x: float = 0.0, y: float = 0.0, z: float = 0.0, yaw: float = 0.0) -> tuple[float, ...]:
    return (x, y, z, 0.0, 0.0, yaw)


def system(stem: str, kind: str, /, *children: Element, **values: Any) -> Element:
    names = {"filename": f"gz-sim-{stem}-system", "name": f"gz::sim::systems::{kind}"}
    return tag("plugin", *children, **names, **values)


def box(*size: float) -> Element:
    return tag("geometry", tag("box", size=size))


def sphere(radius: float) -> Element:
    return tag("geometry", tag("sphere", radius=radius))


def cylinder(radius: float, length: float) -> Element:
    return tag("geometry", tag("cylinder", radius=radius, length=length))


def visual(name: str, shape: Element, pose: Sequence[float], colour: Colour) -> Element:
    material = tag("material", ambient=colour, diffuse=colour)
    return tag("visual", shape, material, name=name, pose=pose)


def collision(name: str, shape: Element, pose: Sequence[float], *surface: Element) -> Element:
    surfaces = [tag("surface", *surface)] if surface else []
    return tag("collision", shape, *surfaces, name=name, pose=pose)


def friction(coefficient: float) -> Element:
    return tag("friction", tag("ode", mu=coefficient, mu2=coefficient))


def touches(layers: int) -> Element:
    """Two shapes collide only if they share a bit."""
    return tag("contact", collide_bitmask=layers)


def inertial(mass: float, moments: Sequence[float], pose: Sequence[float] = at()) -> Element:
    ixx, iyy, izz = moments
    return tag("inertial", tag("inertia", ixx=ixx, iyy=iyy, izz=izz), pose=pose, mass=mass)


def hinge(link: str, axis: Sequence[float]) -> Element:
    """A joint named `<link>_joint` that lets a link spin on the base."""
    direction = tag("axis", xyz=axis)
    return tag(
        "joint", direction, name=f"{link}_joint", type="revolute", parent="base_link", child=link
    )


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple | list):
        return " ".join(map(_text, value))
    return f"{value:.12g}"
