"""GMT files as people have them."""

import gzip

import pytest

from sklearn_mdd import read_gmt
from sklearn_mdd._input import gmt

TEXT = "Sjögren™ set\tabout\tSSPN\tTP53\nsecond\t\t7157\n"
SETS = {"Sjögren™ set": ["SSPN", "TP53"], "second": ["7157"]}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "sets.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_gmt(path)

    return read


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"],
)
def test_encodings_line_endings_and_gzip(read, pack, newline, encoding):
    assert read(pack(TEXT.replace("\n", newline).encode(encoding))) == SETS


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\n\n \n\t\t\n"),
        ("\n", "\t\t\n"),
        ("7157\n", "7157"),
        ("7157\n", "7157\n\x1a"),
        ("\t", " \t\xa0"),
        ("SSPN", "SSPN,0.87"),
        ("SSPN", '"SSPN, -1e-3"'),
        ("7157", "7157,1.0"),
        ("TP53", "TP53\t\tSSPN\tTP53,1"),
        ("second", '"second"'),
        ("second", "\ufeffsecond"),
        ("about", '"a ""quoted""\ttab"'),
        ("about", '"never closed'),
        ("about", "wait\u2028\x85"),
        ("second", "second\tagain\t7157\nsecond"),
    ],
)
def test_clutter(read, old, new):
    assert read(TEXT.replace(old, new)) == SETS


def test_what_must_be_kept(read):
    text = '"a ""b"", c"\tna\t1,2-diol\tNA\t007\tAC1.2\nempty\tabout\nbare\t\n'
    expected = {'a "b", c': ["1,2-diol", "NA", "007", "AC1.2"], "empty": [], "bare": []}
    assert read(text) == expected


def test_a_repeated_name_keeps_both_sets(read):
    with pytest.warns(UserWarning, match=r"'a' on lines 1 and 3, .* 'a \(3\)'"):
        sets = read("a\t\tX\n\na\t\tY\na (2)\t\tZ\na\t\tY\n")
    assert sets == {"a": ["X"], "a (3)": ["Y"], "a (2)": ["Z"]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1 .* file is empty"),
        ("\x1b[32ma\tb\tc", "line 1 .* control codes"),
        ("set\tTP53\nset\tSSPN\n", "line 1 has no members"),
        (TEXT + "name,about,TP53\n", "line 3 has no tab"),
        ("<!DOCTYPE html>\n<p>Log in</p>", "line 1 has no tab"),
        (TEXT + "\tabout\tTP53\n", "line 3 has no name"),
        (TEXT + '\t"about"\tTP53\n', "line 3 has no name"),
        ("gene\ts1\ts2\nTP53\t0.5\t1.25\n", "line 2 holds measurements"),
        ("gene\ts1\ts2\nTP53\t5\t12\nSSPN\t0\t7\n", "line 2 holds measurements"),
        ("a\tb\tc\nna\tna\tna\nX\tY\tZ\n", "line 2 .* GMX"),
        (b"PK\x03\x04\x14\x00", "line 1 .* workbook"),
        (b"a\tb\tc\n\x00\x01\x02", "line 2 holds binary"),
        (b"a\tb\tc\n\x81\xff", "line 2 is not text"),
        (TEXT.encode() + b"x\t\t\xe9", "line 3 is not text"),
        ('a\t"two\nlines"\tX\tY\n', "line 2 ends a quoted cell"),
        (gzip.compress(TEXT.encode())[:-9], "unfinished gzip"),
    ],
)
def test_files_that_are_not_gmt(read, content, message):
    with pytest.raises(ValueError, match=f"sets.txt.*{message}"):
        read(content)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_size_limit(read, monkeypatch, pack):
    monkeypatch.setattr(gmt, "MAX_BYTES", 2**20)
    assert read(pack(b"a\t\tX".ljust(2**20))) == {"a": ["X"]}
    with pytest.raises(ValueError, match="larger than 1 MB unpacked"):
        read(pack(b"a\t\tX".ljust(2**20 + 1)))
