"""XML as elements that know their lines. Entities, which can grow without bound, are refused."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from xml.parsers import expat

from ...errors import InputError

_DEEPEST = 200


@dataclass(slots=True)
class Element:
    """Its tag and its attributes' names are without their namespaces."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.texts)

    def all(self, *tags: str) -> list["Element"]:
        """The elements that are reached by going down through `tags`."""
        found = [self]
        for tag in tags:
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found


Take = Callable[[Element, str, dict[str, str], int], bool]
"""Given a parent, and a child's tag, attributes and line: whether it has dealt with the child."""


def without_declaration(text: str) -> str:
    """Decoded XML without the declaration, which may name its old encoding. Lines stay."""
    return re.sub(r"\A(\s*)<\?xml.*?\?>", r"\1", text)


def parse_xml(key: str, document: str | bytes, take: Take | None = None) -> Element:
    """The root element. Those that `take` deals with are left out."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    stack = [Element("", {}, 0)]
    taken = Element("", {}, 0)

    def start(tag: str, attributes: dict[str, str]) -> None:
        line = parser.CurrentLineNumber
        if len(stack) > _DEEPEST:
            raise InputError(f"{key}, line {line}: its XML is nested too deeply; export it again")
        tag = tag.rpartition(":")[2]
        if take and take(stack[-1], tag, attributes, line):
            stack.append(taken)
            return
        prefixed = {name.rpartition(":")[2]: value for name, value in attributes.items()}
        element = Element(tag, prefixed | attributes, line)
        stack[-1].children.append(element)
        stack.append(element)

    def refuse_entity(*_: object) -> None:
        raise InputError(
            f"{key}, line {parser.CurrentLineNumber}: XML entities are not read; export it again"
        )

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.CharacterDataHandler = lambda text: stack[-1].texts.append(text)
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(document, True)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as fault:  # or an unknown encoding
        cause = expat.ErrorString(fault.code) if isinstance(fault, expat.ExpatError) else fault
        raise InputError(
            f"{key}, line {parser.CurrentLineNumber}: cannot be read ({cause}); it may be cut "
            "short or damaged, so export it again"
        ) from None
    return stack[0].children[0]
