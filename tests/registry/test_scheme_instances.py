from dataclasses import dataclass

import pytest

from detoolkit import OptionError
from detoolkit.registry import Registry
from detoolkit_standard.schemes.de_moead import DeMoead
from detoolkit_standard.schemes.de_nsga import DeNsga

checked = Registry.installed().checked_scheme


def test_a_mutation_that_is_named_or_left_out_is_filled_in():
    assert checked(DeNsga(F=0.5)).mutation.donors == 3
    given = DeNsga(mutation="RAND2", updating="Immediate")
    assert (checked(given).mutation.donors, checked(given).updating) == (5, "immediate")
    assert given.mutation == "RAND2"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"F": -7}, "F must be"),
        ({"CR": 9}, "CR must be"),
        ({"T": 2.5}, "T must be a whole number"),
        ({"normalize": "no"}, "true or false"),
        ({"weights": "evn"}, "did you mean 'even'"),
        ({"mutation": "rnad"}, "did you mean 'rand'"),
    ],
)
def test_a_wrong_option_is_refused(options, words):
    with pytest.raises(OptionError, match=words):
        checked(DeMoead(**options))


def test_a_callers_own_scheme_may_hold_anything_and_stays_the_same_object():
    @dataclass(frozen=True, kw_only=True)
    class Own(DeMoead):
        label: str = None
        size: int = 1

    scheme = Own(label=("a", 1), size=2.5)
    assert checked(scheme) is scheme
