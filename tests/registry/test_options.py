from typing import Annotated, Literal

import numpy as np
import pytest

from detoolkit import OptionError, Range
from detoolkit.registry.docstrings import description
from detoolkit.registry.options import options_of


def plugin(
    rate: Annotated[float, Range(0, 1)] = 0.5,
    count: Annotated[int, Range(1)] | Literal["all"] = 2,
    repair: Literal["clip", "reflect"] = "clip",
    limit: float | None = None,
    weights: tuple[float, ...] = (),
    on=True,
):
    """The summary.

    Args:
        rate: How often,
            on two lines: with a colon.
        count (int): How many.

    More text.
    """


OPTIONS = options_of(plugin)


def test_types_defaults_and_help_come_from_the_signature_and_docstring():
    assert (OPTIONS["rate"].default, OPTIONS["rate"].help) == (0.5, "How often, on two lines: with a colon.")
    assert (OPTIONS["count"].accepts, OPTIONS["count"].help) == ("a whole number of at least 1 or all", "How many.")
    assert [name for name, option in OPTIONS.items() if option.takes_list] == ["weights"]
    assert description(plugin) == "The summary.\n\nMore text."


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("rate", 1, 1.0),
        ("rate", np.float32(0.5), 0.5),
        ("count", 1e3, 1000),
        ("count", "ALL", "all"),
        ("limit", "none", None),
        ("weights", [1, 2], (1.0, 2.0)),
        ("weights", 3, (3.0,)),
        ("on", "False", False),
    ],
)
def test_a_value_takes_its_declared_type(name, given, expected):
    assert repr(OPTIONS[name].convert(given)) == repr(expected)


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("rate", 1.5, "rate must be a number from 0 to 1, not 1.5"),
        ("rate", True, "not true"),
        ("limit", float("nan"), "a number or none, not nan"),
        ("limit", 10**400, "a number or none"),
        ("count", 2.5, "a whole number"),
        ("count", float("inf"), "a whole number"),
        ("repair", "clap", "clip or reflect, not 'clap'; did you mean 'clip'"),
        ("on", 1, "true or false"),
    ],
)
def test_a_wrong_value_is_refused_with_what_would_do(name, given, message):
    with pytest.raises(OptionError, match=message):
        OPTIONS[name].convert(given)
