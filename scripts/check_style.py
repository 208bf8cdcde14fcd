"""Checks the rules of style that ruff cannot, and names the file and line of each breach.

Usage: python scripts/check_style.py [CHECKOUT]
"""

import argparse
import ast
import io
import re
import sys
import tokenize
from collections.abc import Iterator
from pathlib import Path

FORMATTER_OFF = re.compile(r"#\s*fmt:\s*(skip|off)\b")

Breach = tuple[int, str]  # the line, and what to do about it


def formatter_switches(source: str) -> Iterator[Breach]:
    for token in tokenize.generate_tokens(io.StringIO(source).readline):
        if token.type == tokenize.COMMENT and FORMATTER_OFF.search(token.string):
            yield token.start[0], "switches the formatter off; let it format"


def is_swap(targets: list[ast.expr], values: list[ast.expr]) -> bool:
    """Whether the two sides hold the same things, as in `a, b = b, a`."""
    return sorted(map(ast.unparse, targets)) == sorted(map(ast.unparse, values))


def multiple_assignments(source: str) -> Iterator[Breach]:
    for node in ast.walk(ast.parse(source)):
        if not isinstance(node, ast.Assign) or not isinstance(node.value, ast.Tuple):
            continue
        for target in node.targets:
            unpacks = isinstance(target, ast.Tuple | ast.List)
            if unpacks and not is_swap(target.elts, node.value.elts):
                yield node.lineno, "assigns several names at once; give each a line"


def private_imports(source: str) -> Iterator[Breach]:
    for node in ast.walk(ast.parse(source)):
        if not isinstance(node, ast.ImportFrom):
            continue
        for alias in node.names:
            if alias.name.startswith("_") and not alias.name.endswith("__"):
                yield alias.lineno, f"imports the private name {alias.name}; make it public"


RULES = {
    "meshless_nl": (formatter_switches, multiple_assignments, private_imports),
    "scripts": (formatter_switches, multiple_assignments, private_imports),
    "tests": (formatter_switches, private_imports),
}


def breaches(checkout: Path) -> Iterator[str]:
    for folder, rules in RULES.items():
        for path in sorted((checkout / folder).rglob("*.py")):
            source = path.read_text("utf-8")
            found = [breach for rule in rules for breach in rule(source)]
            for line, message in sorted(found):
                yield f"{path.relative_to(checkout).as_posix()}:{line}: {message}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checkout", nargs="?", type=Path, default=Path(__file__).parents[1])
    checkout = parser.parse_args().checkout
    if not (checkout / "meshless_nl").is_dir():
        parser.error(f"{checkout} has no meshless_nl folder; give the root of a checkout")

    found = list(breaches(checkout))
    for breach in found:
        print(breach)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
