"""XML as a tree, built from the parser's events so that limits hold and nothing is fetched."""

from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from otswarm.errors import InputError, LimitError
from otswarm.files.text import excerpt

MOST_XML_BYTES = 50_000_000
MOST_ELEMENTS = 1_000_000
MOST_XML_DEPTH = 100


def parse_xml(text: str, source: object) -> Element:
    """Names lose their prefixes. Plain entities, such as Illustrator writes, are expanded."""
    parser, builder = expat.ParserCreate(), TreeBuilder()
    elements = depth = 0
    references = text.count("&")

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal elements, depth
        elements, depth = elements + 1, depth + 1
        if elements > MOST_ELEMENTS or depth > MOST_XML_DEPTH:
            raise LimitError(
                f"{source}: over the limit of {MOST_ELEMENTS:,} elements, {MOST_XML_DEPTH} deep. "
                "Simplify it."
            )
        builder.start(_plain(name), attributes)

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(_plain(name))

    def declare(name: str, is_parameter: bool, value: str | None, *_: Any) -> None:
        if value is None or is_parameter:
            raise InputError(
                f"{source}: the entity {excerpt(name)} stands for another file, and none is "
                "fetched. Export it again without a DOCTYPE."
            )
        if "&" in value or len(value) * references > MOST_XML_BYTES:
            raise LimitError(
                f"{source}: the entity {excerpt(name)} could expand to over the limit of "
                f"{MOST_XML_BYTES / 1e6:g} MB. Export it again without a DOCTYPE."
            )

    parser.buffer_text = True
    parser.specified_attributes = True  # a DOCTYPE's defaults would be copied to every element
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, declare
    # A declaration must come first, and exporters often put an empty line above it.
    body = text.lstrip()
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        line = error.lineno + text.count("\n", 0, len(text) - len(body))
        raise InputError(
            f"{source}: line {line}: not XML ({expat.ErrorString(error.code)}). Export it again."
        ) from None
    return builder.close()


def _plain(name: str) -> str:
    return name.rpartition(":")[2]
