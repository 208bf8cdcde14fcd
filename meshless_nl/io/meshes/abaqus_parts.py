"""The parts of an Abaqus model, placed as the instances of its assembly."""

from typing import NamedTuple

from .abaqus_cards import Card

MAX_ROWS = 30_000_000  # data lines, counting a part's once for each of its instances
_GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "symmetricmodelgeneration")


class PlacedCard(NamedTuple):
    card: Card
    scope: str  # the name of its instance, as the file spells it; "" outside any
    instance: Card | None  # the *Instance card, which holds its translation and rotation


class _Group(NamedTuple):
    """A *Part or an *Instance, and the cards up to its end."""

    head: Card
    cards: list[Card]


def place_parts(cards: list[Card]) -> list[PlacedCard]:
    """The cards of the model. Those of a part recur for each of its instances."""
    _check_complete(cards)
    groups, loose = _grouped(cards)
    parts = _by_name(groups, "part")
    # Without an assembly, each part stands once, where it was drawn.
    standing = _by_name(groups, "instance") or parts

    placed = []
    size = 0
    for head, own in standing.values():
        instance = head if head.keyword == "instance" else None
        if instance:
            own = _part_cards(instance, own, parts) + own
        size += sum(len(card.rows) + 1 for card in own)
        if size > MAX_ROWS:
            raise head.error(
                f"the instances come to over the limit of {MAX_ROWS:,} lines; mesh more coarsely"
            )
        placed += [PlacedCard(card, head.option("name"), instance) for card in own]
    return placed + [PlacedCard(card, "", None) for card in loose]


def _check_complete(cards: list[Card]) -> None:
    """Refuse a model whose nodes and elements are not all written out."""
    assembly = None
    for card in cards:
        imports = card.keyword == "instance" and "instance" in card.options
        if card.keyword in _GENERATORS or imports:
            what = "an imported *instance" if imports else f"*{card.keyword}"
            raise card.error(f"{what} is not supported; write out every node and element")
        if card.keyword == "assembly":
            assembly = card
        elif card.keyword in ("endassembly", "material", "step"):
            assembly = None
    if assembly:
        raise assembly.error("no *End Assembly follows; is the file cut short?")


def _grouped(cards: list[Card]) -> tuple[list[_Group], list[Card]]:
    """The parts and instances, and the cards that are in neither."""
    groups = []
    loose = []
    opened = None
    for card in cards:
        if card.keyword in ("part", "instance"):
            opened = _Group(card, [])
            groups.append(opened)
        elif card.keyword in ("endpart", "endinstance"):
            opened = None
        elif opened:
            opened.cards.append(card)
        else:
            loose.append(card)
        if card.keyword in ("part", "endpart", "assembly", "endinstance") and card.rows:
            raise card.error(f"*{card.keyword} takes no data; put a keyword above this line", 0)
    if opened:
        raise opened.head.error(f"this *{opened.head.keyword} never ends: the file is cut short")
    return groups, loose


def _by_name(groups: list[_Group], keyword: str) -> dict[str, _Group]:
    named: dict[str, _Group] = {}
    for group in groups:
        if group.head.keyword != keyword:
            continue
        name = group.head.option("name")
        if name.lower() in named:
            raise group.head.error(f"there is already a *{keyword} named {name!r}; rename one")
        named[name.lower()] = group
    return named


def _part_cards(instance: Card, own: list[Card], parts: dict[str, _Group]) -> list[Card]:
    """The cards of an instance's part. An instance with a mesh of its own needs no part."""
    part = parts.get(instance.options.get("part", "").lower())
    if part:
        return part.cards
    if any(card.keyword == "element" for card in own):
        return []
    raise instance.error(f"no part {instance.option('part')!r} is defined; mend the name")
