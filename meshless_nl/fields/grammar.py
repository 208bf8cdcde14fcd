"""The parser of expressions. Its output is a flat postfix program over a fixed set of names."""

import math
import re
from collections.abc import Callable, Mapping

from ..errors import InputError, finite_number, unknown_name

MAX_LENGTH = 20_000
MAX_NESTING = 50
VARIABLES = ("x", "y", "z", "t", "nx", "ny", "nz", "horizon")
_UNARY = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log")
_ARGUMENTS = dict.fromkeys((*_UNARY, "sqrt", "abs"), 1) | {"atan2": 2, "where": 3}
_FOLDED = ("min", "max", "hypot")  # these take their arguments pair by pair
_FUNCTIONS = (*_ARGUMENTS, *_FOLDED)
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?|\w+|\*\*|[<>=!]=|\S")
_TYPESET = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="})
_MENDS = {
    "=": "compare with ==",
    "&": "write `and`",
    "|": "write `or`",
    "!": "write `not`",
    ",": "write decimals with a point, as in 0.5",
    "if": "write where(condition, a, b)",
    ")": "check the brackets",
}

Step = float | str | tuple[str, ...]
"""A number, a variable or an operation; a tuple is a chain of comparisons."""


def parse(text: str, constants: Mapping[str, float], key: str) -> tuple[Step, ...]:
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"{key}: the expression has {len(text)} characters and the limit is {MAX_LENGTH}; "
            "name its parts as constants, or give a table"
        )
    return _Parser(text.translate(_TYPESET), constants, key).program()


class _Parser:
    """Recursive descent with Python's precedence. Only brackets and powers recurse."""

    def __init__(self, text: str, constants: Mapping[str, float], key: str) -> None:
        self.text, self.constants, self.key = text, constants, key
        self.tokens = [(m[0], m.start()) for m in _TOKEN.finditer(text)] + [("", len(text))]
        self.index = self.depth = 0
        self.steps: list[Step] = []

    def program(self) -> tuple[Step, ...]:
        self.disjunction()
        self.expect("")
        return tuple(self.steps)

    def take(self, *wanted: str) -> str:
        token = self.tokens[self.index][0]
        if token not in wanted:
            return ""
        self.index += 1
        return token

    def expect(self, wanted: str) -> None:
        token = self.tokens[self.index][0]
        if token != wanted:
            product = token == "(" or token[:1].isalnum()
            raise self.unexpected("write products with *" if product else "check the brackets")
        self.index += 1

    def unexpected(self, mend: str) -> InputError:
        token, place = self.tokens[self.index]
        found = f"unexpected {token[:30]!r} at character {place + 1}" if token else "unexpected end"
        if token and not re.fullmatch(r"[\w(+*/^<>-]+|[<>=!]=|[0-9.].+", token):
            mend = "use only numbers, names, functions, + - * / ^ and comparisons"
        excerpt = self.text[max(place - 40, 0) : place + 40]
        return InputError(f"{self.key}: {found} in {excerpt!r}; {_MENDS.get(token, mend)}")

    def nested(self, rule: Callable[[], None]) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise InputError(
                f"{self.key}: the expression nests deeper than the limit of {MAX_NESTING} levels; "
                "simplify it"
            )
        rule()
        self.depth -= 1

    def disjunction(self) -> None:
        self.conjunction()
        while self.take("or"):
            self.conjunction()
            self.steps.append("or")

    def conjunction(self) -> None:
        self.comparison()
        while self.take("and"):
            self.comparison()
            self.steps.append("and")

    def comparison(self) -> None:
        negations = 0
        while self.take("not"):
            negations += 1
        self.sum()
        chain = []
        while operator := self.take(*_COMPARISONS):
            chain.append(operator)
            self.sum()
        if chain:
            self.steps.append(tuple(chain))
        self.steps += ["not"] * negations

    def sum(self) -> None:
        self.product()
        while operator := self.take("+", "-"):
            self.product()
            self.steps.append(operator)

    def product(self) -> None:
        self.power()
        while operator := self.take("*", "/"):
            self.power()
            self.steps.append(operator)

    def power(self) -> None:
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign == "-"
        self.atom()
        if self.take("**", "^"):
            self.nested(self.power)
            self.steps.append("^")
        if negative:
            self.steps.append("negate")

    def atom(self) -> None:
        token = self.tokens[self.index][0]
        if self.take("("):
            self.nested(self.disjunction)
            self.expect(")")
        elif re.match(r"\.?[0-9]", token):
            if not re.fullmatch(r"[0-9.eEdD+-]+", token) or math.isinf(number := _float(token)):
                raise self.unexpected("give a number below 1e308")
            self.index += 1
            self.steps.append(number)
        elif token.isidentifier() and token not in ("and", "or", "not"):
            self.index += 1
            if self.take("("):
                self.call(token)
            else:
                self.steps.append(self.name(token))
        else:
            raise self.unexpected("a number, a name or a bracket belongs there")

    def name(self, name: str) -> Step:
        if name in self.constants:
            if name != "horizon" and name in (*VARIABLES, "pi"):
                raise InputError(f"{self.key}: {name!r} is built in; rename that constant")
            return finite_number(f"{self.key}: constant {name}", self.constants[name])
        if name in _FUNCTIONS:
            raise InputError(f"{self.key}: {name} is a function; write {name}(...)")
        if name == "pi":
            return math.pi
        if name not in VARIABLES:
            valid = dict.fromkeys([*self.constants, *VARIABLES, "pi"])
            if name.lower() in valid:
                raise InputError(
                    f"{self.key}: unknown name {name!r}; did you mean {name.lower()!r}?"
                )
            raise unknown_name(self.key, "name", name[:60], valid)
        return name

    def call(self, name: str) -> None:
        if name not in _FUNCTIONS:
            if name in self.constants or name in (*VARIABLES, "pi"):
                raise InputError(f"{self.key}: {name} is not a function; write {name}*(...)")
            raise unknown_name(self.key, "function", name[:60], _FUNCTIONS)
        count = 0
        while count == 0 or self.take(","):
            self.nested(self.disjunction)
            count += 1
            if count > 1 and name in _FOLDED:
                self.steps.append(name)
        self.expect(")")
        if name == "hypot" and count not in (2, 3):
            raise InputError(f"{self.key}: hypot takes 2 or 3 arguments, got {count}")
        if count != _ARGUMENTS.get(name, max(count, 2)):
            wanted = _ARGUMENTS.get(name, "2 or more")
            raise InputError(f"{self.key}: {name} takes {wanted} argument(s), got {count}")
        if name in _ARGUMENTS:
            self.steps.append(name)


def _float(token: str) -> float:
    return float(token.lower().replace("d", "e"))
