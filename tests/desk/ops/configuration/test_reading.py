import io
import re

import pytest

from desk.ops.configuration.errors import ConfigError
from desk.ops.configuration.reader import MAX_BYTES, read_tables


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_file_as_other_systems_save_it_reads_the_same(example, encoding, line_end):
    saved = example.replace("\n", line_end).encode(encoding)

    assert read_tables(io.BytesIO(saved)) == read_tables(io.BytesIO(example.encode()))


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("[[accounts]]", "[Accounts]"),
        ("max_order_size", "Max-Order-Size"),
        ("= 5000", '= " 5000 "'),
        ("= 5000", "= 5000.0"),
        ('cti_code = "2"', "cti_code = 2"),
        ('"F"', '"f"'),
        ('efid = "TEST"', 'efid = "test"'),
        ('"US"', '"us"'),
        ('role = "trader"', 'role = "Trader"'),
        ('["ACC1"]', '"ACC1"'),
        ('["127.0.0.1:19001"]', '"127.0.0.1:19001 "'),
        ('schedule = "always"', 'enabled = "Yes"\nrevision = 1.1'),
        ('"0.05"', "0.05"),
        ('"VX"', '"vx"'),
        ("2027-01-20", "20270120"),
        ("2027-01-20", '"2027/1/20"'),
        ("2027-01-20", '"20 Jan 2027"'),
        ("2027-01-20", "2027-01-20T00:00:00"),
    ],
)
def test_a_value_as_people_type_it_means_the_same(apply, example, clean, typed):
    assert clean in example
    apply(example.replace(clean, typed))

    assert apply(example).changes == []


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (b"[[ports]]\npassword = SECRET\n", "(at line 2, column 12). Text goes in quotes."),
        ("name = “ACC1”\n".encode(), "Use straight quotes"),
        (b"session_sub_id = 0001\n", "Put a value with leading zeros in quotes."),
        (b"max_position = 5,000\n", "Write numbers with no commas."),
        (b"enabled = True", "Write true and false in lower case."),
        (b"expiration = 1/20/2027\n", "Write dates like 2027-01-20."),
        ('\nname = "zoë"'.encode("cp1252"), "line 2 is not UTF-8 text"),
        ("a = 1".encode("utf-16-le"), "it is not UTF-8 text"),
        pytest.param(b"a = " + b"[" * 5000, "nested too deeply", id="nested"),
        pytest.param(b"a = " + b"9" * 5000, "not valid TOML", id="long number"),
        pytest.param(b"#" * (MAX_BYTES + 1), "larger than a configuration may be (2 MB)", id="large"),
    ],
)
def test_reading_a_broken_file_names_the_cause_and_shows_no_value(file, message):
    with pytest.raises(ConfigError, match=re.escape(message)) as refusal:
        read_tables(io.BytesIO(file))

    assert "SECRET" not in str(refusal.value)
