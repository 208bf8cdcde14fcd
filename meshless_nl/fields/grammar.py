"""The parser of expressions. Its output is a flat postfix program over a fixed set of names."""

import math
import re
from collections.abc import Callable, Mapping

from ..errors import InputError, finite_number, unknown_name

MAX_LENGTH = 20_000
MAX_NESTING = 50
VARIABLES = ("x", "y", "z", "t", "nx", "ny", "nz", "horizon")
_BUILT_IN = (*VARIABLES, "pi")

_TRIGONOMETRIC = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
_UNARY = (*_TRIGONOMETRIC, "exp", "log", "sqrt", "abs")
_ARGUMENT_COUNTS = dict.fromkeys(_UNARY, 1) | {"atan2": 2, "where": 3}
_FOLDED = ("min", "max", "hypot")  # these take two or more arguments, pair by pair
_FUNCTIONS = (*_ARGUMENT_COUNTS, *_FOLDED)
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")

_TOKEN = re.compile(
    r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"  # a number; Fortran's exponent is D
    r"|\w+"  # a name
    r"|\*\*|[<>=!]="  # an operator of two characters
    r"|\S"
)
_END = ""  # the token after the last
_OF_THE_LANGUAGE = re.compile(r"[\w(+*/^<>-]+|[<>=!]=|[0-9.].+")
# Signs that come with formulas pasted from documents.
_TYPESET = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="})
# What to advise when one of these tokens is out of place.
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


class UnknownVariableError(InputError):
    """An expression has a word that is no variable, constant or function."""


def parse(text: str, constants: Mapping[str, float], key: str) -> tuple[Step, ...]:
    """The steps of `text` in postfix order, with the `constants` put in.

    >>> parse("q * (x + 1)", {"q": 2}, "source")
    (2.0, 'x', 1.0, '+', '*')
    """
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"{key}: the expression has {len(text)} characters and the limit is {MAX_LENGTH}; "
            "name its parts as constants, or give a table"
        )
    return _Parser(text.translate(_TYPESET), constants, key).program()


class _Parser:
    """Recursive descent with Python's precedence. Only brackets and powers recurse.

    The rules run from `disjunction`, which binds least, to `atom`. Each adds its steps to `steps`.
    """

    def __init__(self, text: str, constants: Mapping[str, float], key: str) -> None:
        self.text = text
        self.constants = constants
        self.key = key
        matches = list(_TOKEN.finditer(text))
        self.tokens = [match[0] for match in matches] + [_END]
        self.offsets = [match.start() for match in matches] + [len(text)]
        self.index = 0
        self.depth = 0
        self.steps: list[Step] = []

    @property
    def token(self) -> str:
        """The next token to be read."""
        return self.tokens[self.index]

    def program(self) -> tuple[Step, ...]:
        self.disjunction()
        self.expect(_END)
        return tuple(self.steps)

    def take(self, *wanted: str) -> str:
        """Read the next token if it is one of `wanted`; otherwise give ""."""
        token = self.token
        if token not in wanted:
            return ""
        self.index += 1
        return token

    def expect(self, wanted: str) -> None:
        if self.token != wanted:
            is_factor = self.token == "(" or self.token[:1].isalnum()
            raise self.unexpected("write products with *" if is_factor else "check the brackets")
        self.index += 1

    def unexpected(self, mend: str) -> InputError:
        """The error for the next token. It advises `mend`, unless the token suggests better."""
        token = self.token
        offset = self.offsets[self.index]
        if token == _END:
            found = "unexpected end"
        else:
            found = f"unexpected {token[:30]!r} at character {offset + 1}"
            if not _OF_THE_LANGUAGE.fullmatch(token):
                mend = "use only numbers, names, functions, + - * / ^ and comparisons"
        excerpt = self.text[max(offset - 40, 0) : offset + 40]
        return InputError(f"{self.key}: {found} in {excerpt!r}; {_MENDS.get(token, mend)}")

    def nested(self, rule: Callable[[], None]) -> None:
        """Apply a rule one level deeper, within a limit that spares Python's stack."""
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
        token = self.token
        if self.take("("):
            self.nested(self.disjunction)
            self.expect(")")
        elif re.match(r"\.?[0-9]", token):
            self.number()
        elif token.isidentifier() and token not in ("and", "or", "not"):
            self.index += 1
            if self.take("("):
                self.call(token)
            else:
                self.steps.append(self.name(token))
        else:
            raise self.unexpected("a number, a name or a bracket belongs there")

    def number(self) -> None:
        number = math.inf
        if re.fullmatch(r"[0-9.eEdD+-]+", self.token):
            number = float(self.token.lower().replace("d", "e"))
        if math.isinf(number):
            raise self.unexpected("give a number below 1e308")
        self.index += 1
        self.steps.append(number)

    def name(self, name: str) -> Step:
        """A constant's value, or a variable's name."""
        if name in self.constants:
            if name != "horizon" and name in _BUILT_IN:
                raise InputError(f"{self.key}: {name!r} is built in; rename that constant")
            return finite_number(f"{self.key}: constant {name}", self.constants[name])
        if name in _FUNCTIONS:
            raise InputError(f"{self.key}: {name} is a function; write {name}(...)")
        if name == "pi":
            return math.pi
        if name in VARIABLES:
            return name

        valid = dict.fromkeys([*self.constants, *_BUILT_IN])
        if name.lower() in valid:
            raise InputError(f"{self.key}: unknown name {name!r}; did you mean {name.lower()!r}?")
        raise UnknownVariableError(*unknown_name(self.key, "name", name[:60], valid).args)

    def call(self, name: str) -> None:
        """A function's arguments, after its opening bracket."""
        if name not in _FUNCTIONS:
            if name in self.constants or name in _BUILT_IN:
                raise InputError(f"{self.key}: {name} is not a function; write {name}*(...)")
            raise unknown_name(self.key, "function", name[:60], _FUNCTIONS)

        count = 0
        while count == 0 or self.take(","):
            self.nested(self.disjunction)
            count += 1
            if count > 1 and name in _FOLDED:
                self.steps.append(name)
        self.expect(")")

        self.check_argument_count(name, count)
        if name not in _FOLDED:
            self.steps.append(name)

    def check_argument_count(self, name: str, count: int) -> None:
        if name == "hypot" and count not in (2, 3):
            raise InputError(f"{self.key}: hypot takes 2 or 3 arguments, got {count}")
        fits = count >= 2 if name in _FOLDED else count == _ARGUMENT_COUNTS[name]
        if not fits:
            wanted = _ARGUMENT_COUNTS.get(name, "2 or more")
            raise InputError(f"{self.key}: {name} takes {wanted} argument(s), got {count}")
