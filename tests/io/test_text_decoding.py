"""Encodings, line endings and limits, which all readers share."""

import codecs
import os

import pytest

from popdyn import InputError
from popdyn.io._text import LIMITS, parse_number, read_lines


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_endings(write, encoding, ending):
    path = write(ending.join(["Côte", "", "1\xa02", "\x1a"]).encode(encoding))
    assert read_lines(path) == [(1, "Côte"), (2, ""), (3, "1 2")]


def test_another_code_page_is_an_option_that_a_mark_overrules(write):
    assert read_lines(write("Треска".encode("cp1251")), "cp1251") == [(1, "Треска")]
    assert read_lines(write("Треска".encode("utf-8-sig")), "cp1251") == [(1, "Треска")]


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        (b" \n", None, "is empty"),
        (b"\x89PNG\0\0\0\0", None, "is binary"),
        (codecs.BOM_UTF8 + b"1\n\xe9 2", None, "line 2: expected text in utf-8"),
        ("1\n2".encode("utf-16")[:-1], None, "line 2: expected text in utf-16"),
        (b"1", "klingon", "not a known text encoding"),
        (b"1\n" * 500_001, None, "500,001 lines is more than the limit of 500,000"),
    ],
    ids=range(6),
)
def test_refusals(write, content, encoding, message):
    with pytest.raises(InputError, match=f"data.txt.*{message}"):
        read_lines(write(content), encoding)


def test_what_is_not_a_file(tmp_path):
    for path, message in ((tmp_path, "not a file"), (tmp_path / "absent", "no such file"), (3, "expected the path")):
        with pytest.raises(InputError, match=message):
            read_lines(path)


def test_a_large_file_is_refused_unread(write, monkeypatch):
    path = write("1")
    os.truncate(path, LIMITS["bytes"] + 1)
    monkeypatch.setattr("pathlib.Path.read_bytes", lambda _: pytest.fail("the file was read"))
    with pytest.raises(InputError, match="bytes is more than the limit"):
        read_lines(path)


def test_numbers():
    assert [parse_number(word) for word in ("1.", "-.5", "+2e1", "2D-1")] == [1, -0.5, 20, 0.2]
    assert {parse_number(word) for word in ("1_0", "inf", "nan", "1e999", "1,5", "1²", "", ".")} == {None}
