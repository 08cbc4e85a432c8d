import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ByteSize, TypeAdapter

from tiger import Config, InputError
from tiger.errors import InputWarning
from tiger.units import parse_bandwidth, parse_size

pytestmark = pytest.mark.filterwarnings("error::tiger.errors.InputWarning")


@given(
    st.integers(8, 4000),
    st.sampled_from(["", " "]),
    st.sampled_from(["", "B", "k", "T", "kB", "GB", "tb", "PB", "KiB", "mib", "TiB", "Gbit"]),
)
def test_sizes_agree_with_pydantic(number, space, unit):
    text = f"{number}{space}{unit}"
    assert parse_size(text, unit_required=False) == TypeAdapter(ByteSize).validate_python(text)


def test_a_setting_takes_the_sizes_that_an_option_does():
    for text, size_bytes in {"4.1TB": 41 * 10**11, "1,000 GB": 10**12, "1e3GB": 10**12}.items():
        assert Config(fragment_bytes=text).fragment_bytes == parse_size(text) == size_bytes
    assert Config(fragment_bytes=1e12).fragment_bytes == 10**12


@pytest.mark.parametrize("text", ["", "20", "0TB", "-1TB", "1,5TB", "0,500TB", "TB", "1TB/s"])
def test_what_is_no_size_is_refused(text):
    with pytest.raises(InputError, match=r"--capacity: .* like 10PB"):
        parse_size(text, "--capacity")


@pytest.mark.parametrize("text", ["1Gb/s", "1 Gbps", "1gbit/s", "125MB/s", "125MBps", "0.125GB/S"])
def test_bits_and_bytes_are_told_apart(text):
    assert parse_bandwidth(text) == 125e6


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [(parse_bandwidth, "1gb/s", 125e6), (parse_bandwidth, "1GBPS", 1e9), (parse_size, "1Gb", 1e9)],
)
def test_a_doubtful_spelling_warns(parse, text, value):
    with pytest.warns(InputWarning, match="could mean bits"):
        assert parse(text) == value


def test_a_command_prints_the_warning_and_its_remedy_works(cli):
    doubtful, plain = (
        cli("procure", "--bandwidth", text, "--json") for text in ("80gb/s", "80Gb/s")
    )
    assert doubtful.err.startswith("warning: --bandwidth: '80gb/s' could mean bits or bytes")
    assert "Write 80Gb/s for bits" in doubtful.err
    assert (plain.err, json.loads(plain.out)) == ("", json.loads(doubtful.out))
