from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from detoolkit.engine.packing import pack, unpack

leaves = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.floats(),
    st.floats().map(np.float64),
    st.text(),
    arrays(st.sampled_from(["f8", ">f4", "i8", "?"]), array_shapes(min_dims=0, min_side=0)).map(np.transpose),
)
values = st.recursive(
    leaves,
    lambda inner: st.lists(inner) | st.lists(inner).map(tuple) | st.dictionaries(st.text() | st.integers(), inner),
    max_leaves=8,
)


@given(values)
def test_values_come_back_with_their_types(value):
    with np.printoptions(floatmode="unique"):
        assert repr(unpack(pack(value))) == repr(value)


@pytest.mark.parametrize("value", [object(), np.array([None]), {1, 2}])
def test_what_would_need_pickle_is_refused(value):
    with pytest.raises(TypeError, match="cannot be saved"):
        pack([value])


@pytest.mark.parametrize("end", [0, 6, -1])
def test_cut_data_is_a_value_error(end):
    with pytest.raises(ValueError):
        unpack(pack(np.arange(4))[:end])


class Pair(NamedTuple):
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class Memory:
    rates: np.ndarray
    span: Pair


def test_dataclasses_and_named_tuples_come_back():
    memory = unpack(pack(Memory(np.array([0.5, 2]), Pair(1, 3))))
    assert (type(memory), memory.rates.tolist(), memory.span.high) == (Memory, [0.5, 2], 3)


def test_saved_data_cannot_name_a_class_that_is_no_dataclass():
    head = b'{"record":["pathlib","Path",{"dict":[]}]}'
    with pytest.raises(ValueError, match="no dataclass"):
        unpack(len(head).to_bytes(4, "little") + head)
