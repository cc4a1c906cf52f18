import contextlib
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mirrorfix import Alternative, DelayVector, Fix, Match, MessageError
from mirrorfix.messages import MAX_MESSAGE_BYTES, MAX_PULSES, decode, encode

FINITE = st.floats(allow_nan=False, allow_infinity=False)
ANY_JSON = st.recursive(st.none() | st.integers() | st.floats() | st.text(), st.lists, max_leaves=5)


def test_only_the_delays_are_needed_and_unknown_fields_are_ignored():
    vector = decode('{"delays_ns": [0, 4], "battery": {"volts": 3}}', DelayVector)
    assert json.loads(encode(vector)) == {"v": 1, "tag": "tag", "time": 0, "delays_ns": [0, 4]}


@given(st.lists(FINITE, min_size=1).map(sorted), st.text(min_size=1), FINITE)
def test_a_vector_survives_its_one_line_of_json(delays, tag, time):
    vector = DelayVector(delays_ns=tuple(delays), phases=tuple(delays), tag=tag, time=time)
    assert b"\n" not in encode(vector)
    assert decode(encode(vector), DelayVector) == vector


def test_a_vector_of_numpy_numbers_can_be_sent():
    vector = DelayVector(delays_ns=np.array([0, 4.5], np.float32), time=np.float64(2))
    assert decode(encode(vector), DelayVector) == DelayVector(delays_ns=(0, 4.5), time=2)


def test_a_fix_is_plain_json_with_objects_for_its_rivals_and_paths():
    rival, match = Alternative((3, 4), 0.25), Match("bs", 1, ("C", "F"), -0.5)
    fix = Fix(tag="a", time=1, status="ambiguous", alternatives=(rival,), paths=(match,))
    fields = json.loads(encode(fix))
    assert fields["alternatives"] == [{"position": [3, 4], "probability": 0.25}]
    assert fields["paths"] == [
        {"station": "bs", "pulse": 1, "walls": ["C", "F"], "residual_ns": -0.5}
    ]
    assert (fields["position"], fields["covariance"]) == (None, None)
    assert decode(encode(fix), Fix) == fix


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"delays_ns": []}, "delays_ns has 0 pulses"),
        ({"delays_ns": [0] * (MAX_PULSES + 1)}, "give 1 to 256"),
        ({"delays_ns": [4, 0]}, "must rise"),
        ({"delays_ns": [0, "4"]}, r"delays_ns\[1\]"),
        ({"delays_ns": [0, float("nan")]}, "malformed"),
        ({"sigmas_ns": [1]}, "sigmas_ns has 1 values for 2"),
        ({"amplitudes": [1, -1]}, "amplitudes holds a negative"),
        ({"bandwidth_hz": 0}, "bandwidth_hz must be"),
        ({"noise": -1}, "noise must be"),
        ({"tag": ""}, "tag must have"),
        ({"station": "s" * 257}, "station must have"),
        ({"v": 2}, "upgrade"),
        ({"note": "x" * MAX_MESSAGE_BYTES}, "the limit is"),
    ],
)
def test_a_wrong_vector_is_told_by_its_field(fields, cause):
    with pytest.raises(MessageError, match=cause):
        decode(json.dumps({"delays_ns": [0, 4]} | fields), DelayVector)


@given(st.dictionaries(st.sampled_from(DelayVector.__struct_fields__), ANY_JSON, max_size=2))
def test_any_value_in_any_field_gives_a_vector_or_our_own_error(fields):
    with contextlib.suppress(MessageError):
        vector = decode(json.dumps({"delays_ns": [0]} | fields), DelayVector)
        assert decode(encode(vector), DelayVector) == vector
