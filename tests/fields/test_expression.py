"""Expected values are worked out by hand, with Python's precedence."""

import math

import numpy as np
import pytest

import meshless_nl as nl
from meshless_nl.errors import InputError
from meshless_nl.fields.expression import Expression, evaluate_number


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2*3^2 + 1", 19),
        ("2**-1", 0.5),
        ("1/2/4", 0.125),
        ("1 - 2 - 3", -4),
        ("1.5D-1", 0.15),
        ("1 < 2 < 3", 1),
        ("3 > 2 > 2", 0),
        ("not 1 > 2 and 0 or 5", 1),
        ("not 1 == 1", 0),
        ("max(1, q, 2) + min(4, 5)", 7),
        ("atan2(1, 0)", math.pi / 2),
        ("where(q > 0, 1, log(-q))", 1),
        ("0 and sqrt(-1)", 0),
        ("+".join(["1"] * 9000), 9000),
        ("(" * 50 + "q" + ")" * 50, 3),
        ("−q", -3),
    ],
    ids=lambda value: str(value)[:24],
)
def test_grammar(text, expected):
    assert evaluate_number(text, {"q": 3}, "key") == expected


@pytest.mark.parametrize(
    "name", ["sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log"]
)
def test_functions_match_the_standard_library(name):
    assert evaluate_number(f"{name}(0.3)", {}, "key") == pytest.approx(getattr(math, name)(0.3))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9**9**9", "not finite"),
        ("1/0", "not finite"),
        ("(-8)^0.5", "not finite"),
        ("sqrt(-1) < 1", "not finite"),
        ("1e999", "below 1e308"),
        ("2 pi", r"products with \*"),
        ("lenght", "did you mean 'length'"),
        ("sine(1)", "did you mean 'sin'"),
        ("__import__('os')", "unknown function"),
        ("pi.real", "unexpected '.'"),
        ("[1][0]", "unexpected"),
        ("sin(1, 2)", "takes 1"),
        ("(1", "unexpected end"),
        ("0,5", "with a point"),
        ("x", "uses x"),
        ("", "expected an expression"),
        ("(" * 51 + "1" + ")" * 51, "limit of 50"),
        ("2^" * 99 + "1", "limit of 50"),
        ("1+" * 10_000 + "1", "limit is 20000"),
        (True, "expected a number"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_bad_expressions_name_the_key_and_cause(text, message):
    with pytest.raises(InputError, match=f"^key: .*{message}"):
        evaluate_number(text, {"length": 1}, "key")


def test_arrays_longer_than_a_chunk():
    expression = Expression("where(x > 0, sqrt(x), x^3) * q + t", {"q": 2})
    x = np.linspace(-1, 1, 40_001)
    assert expression.variables == {"x", "t"}
    expected = 2 * np.r_[x[x <= 0] ** 3, np.sqrt(x[x > 0])] + 1
    np.testing.assert_allclose(expression.evaluate({"x": x, "t": 1}), expected, atol=1e-15)


def test_a_constant_cannot_hide_a_coordinate():
    with pytest.raises(InputError, match="'t' is built in"):
        Expression("2*t", {"t": 0.1})


def test_hypot_takes_two_or_three_arguments():
    assert evaluate_number("hypot(3, -4) + hypot(2, 3, 6)", {}, "key") == pytest.approx(5 + 7)
    radius = Expression("hypot(x - 1, y)").evaluate({"x": np.array([6.0, 1.0]), "y": 12.0})
    np.testing.assert_allclose(radius, [13, 12])
    for text in ("hypot(1)", "hypot(1, 2, 3, 4)"):
        with pytest.raises(InputError, match="hypot takes 2 or 3"):
            evaluate_number(text, {}, "key")


def test_a_case_may_have_a_constant_named_hypot(tmp_path):
    (tmp_path / "case.toml").write_text(
        "constants = { hypot = 2 }\n"
        'body = [{ box = { min = [0], max = ["hypot * hypot(3, 4)"] } }]\n'
        "model = { horizon = 1 }\n"
    )
    assert nl.read_case(tmp_path / "case.toml").body.bounds[1] == 10
