"""GMT files as people have them."""

import gzip

import numpy as np
import pandas as pd
import pytest

from sklearn_mdd import MDDFeatureSetTest, read_gmt
from sklearn_mdd._input.sets import text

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
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"],
)
def test_encodings_line_endings_and_gzip(read, pack, newline, encoding):
    assert read(pack(TEXT.replace("\n", newline).encode(encoding))) == SETS


def test_windows_1252_is_read_with_a_warning_that_shows_the_guess(read):
    with pytest.warns(UserWarning, match="Windows-1252, which gives 'Sjögren™ set'"):
        assert read(TEXT.encode("cp1252")) == SETS
    assert read("#é\nset\tSjögren\tTP53\n".encode("cp1252")) == {"set": ["TP53"]}


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1251", "Апоптоз"),
        ("koi8-r", "Апоптоз"),
        ("cp949", "세포 사멸"),
        ("cp949", "똠"),
        ("shift_jis", "アポトーシス"),
        ("gbk", "细胞凋亡"),
        ("cp1250", "śmierć"),
        ("cp1253", "TNF-β"),
        ("mac_roman", "Sjögren"),
    ],
)
def test_no_code_page_is_garbled_in_silence(read, encoding, name):
    content = f"{name}\tabout\tTP53\n"
    with pytest.raises((UserWarning, ValueError), match=r"encoding.*as UTF-8"):
        read(content.encode(encoding))
    assert read(content.encode()) == {name: ["TP53"]}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\n\n \n\t\t\n"),
        ("\n", "\t\t\n"),
        ("7157\n", "7157"),
        ("7157\n", "7157\n\x1a"),
        ("\t", " \t\xa0"),
        ("TP53", "TP53\t\tSSPN\tTP53"),
        ("Sjö", "# made by hand\n#name\tdescription\tgenes\nSjö"),
        ("second", '"# one, two"\t\t\n  #old\tna\tINS\nsecond'),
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
    lines = '"a ""b"", c"\tna\t1,2-diol\tNA\t007\tAC1.2\nempty\tabout\nbare\t\n'
    expected = {'a "b", c': ["1,2-diol", "NA", "007", "AC1.2"], "empty": [], "bare": []}
    assert read(lines) == expected


def test_weights_are_dropped_from_a_weighted_file(read):
    lines = 'a\tna\tSSPN,0.87\t"TP53, -1e-3"\tDUR1,2,1\nb\tna\t7157,1\t672,1.0\n'
    assert read(lines) == {"a": ["SSPN", "TP53", "DUR1,2"], "b": ["7157", "672"]}


@pytest.mark.parametrize(
    "members",
    [["DUR1,2", "ARG5,6", "CAR1"], ["7,157", "672"], ["7,157", "100,133,941"]],
)
def test_commas_in_names_are_not_weights(read, members):
    assert read("\t".join(["a", "na", *members])) == {"a": members}


def test_weights_on_some_members_warn(read):
    with pytest.warns(UserWarning, match="only some members.*'TP53,0.87'"):
        sets = read("a\tna\tBRCA1\tTP53,0.87\tDUR1,2\n")
    assert sets == {"a": ["BRCA1", "TP53", "DUR1,2"]}


@pytest.mark.parametrize(
    ("before", "after", "lines"),
    [
        ("Our gene sets\t\t\t\n", "", "1"),
        ("name\tdescription\tgenes\n", "", "1"),
        ("Sets\t\t\n\t\t\nGene set\tURL\tGene 1\tGene 2\n", "", "1, 3"),
        ("", "Total\t2\t\n", "3"),
        ("", "TOTAL:\t\t3\n", "3"),
    ],
)
def test_titles_headers_and_totals_are_not_sets(read, before, after, lines):
    with pytest.warns(UserWarning, match=f"not a set, on line {lines}: left out"):
        assert read(before + TEXT + after) == SETS


@pytest.mark.parametrize(
    "lines",
    [
        "#1\tna\tA\nTotal\tna\tB\n",
        "set\tdesc\tA\tB\nother\tdesc\tC\n",
        "A\tA\tB\tC\nA targets\tB\tB\tA\n",
        "a\tna\tna\tB\nb\tna\tC\n",
        "a b\tc d\te f\ng h\ti j\tk l\nm n\to p\tq r\n",
    ],
)
def test_sets_that_only_resemble_a_fault(read, lines):
    rows = [line.split("\t") for line in lines.splitlines()]
    assert read(lines) == {name: members for name, _, *members in rows}


def fit(path, lines):
    path.write_text(lines)
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 6)), columns=[*"ABCDEF"])
    return MDDFeatureSetTest(path).fit(X, X["A"])


def test_no_description_column_warns(read, tmp_path):
    with pytest.warns(UserWarning, match="no description on line 1, 2, .*'A', 'D'"):
        fit(tmp_path / "sets.gmt", "a\tA\tB\tC\nb\tD\tE\n")
    with pytest.warns(UserWarning, match="no description on line 2, .*'C'"):
        read("a\tA\tB\tC\nb\tC\tE\n")


@pytest.mark.parametrize("descriptions", ["one\ttwo\tthree\n", "\n", ""])
def test_the_columns_of_x_expose_any_gmx(tmp_path, descriptions):
    with pytest.raises(ValueError, match=r"line 1 .* GMX"):
        fit(tmp_path / "sets.gmx", f"a\tb\tc\n{descriptions}A\tB\tC\nD\tE\tF\n")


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
        ("a\tb\tc\nDNA repair\tna\tcell death\nX\tY\tZ\n", "line 2 .* GMX"),
        ("a\tb\tc\n\t\t\nX\tY\tZ\n\tV\tW\n", "line 2 .* GMX"),
        ("a\tX\t1\na\tY\t-1\nb\tX\t1\n", "line 1 starts a table .* pairs"),
        ("source\ttarget\tweight\na\tX\t.5\na\tY\t1\nb\tX\t1\n", "line 2 .* pairs"),
        ("a\tna\tX\na\tna\tY\nb\tna\tX\n", "line 1 starts a table .* pairs"),
        ("a\tna\tX,Y\nb\tna\tX; Z\n", "line 1 has its members in one field"),
        ("Our sets\n" + TEXT, "line 1 has no tab.* title"),
        ("name\tdescription\tgenes\na\tna\n", "line 2 has no members"),
        (b"PK\x03\x04\x14\x00", "line 1 .* workbook"),
        (b"a\tb\tc\n\x00\x01\x02", "line 2 holds binary"),
        (b"a\tb\tc\n\x81\xff", "line 2 is not text"),
        (TEXT.encode() + b"x\t\t\xe9", "line 3 is not text"),
        ('a\t"two\nlines"\tX\tY\n', "line 2 ends a quoted cell"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "unfinished gzip"),
    ],
)
def test_files_that_are_not_gmt(read, content, message):
    with pytest.raises(ValueError, match=f"sets.txt.*{message}"):
        read(content)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_size_limit(read, monkeypatch, pack):
    monkeypatch.setattr(text, "MAX_BYTES", 2**20)
    assert read(pack(b"a\t\tX".ljust(2**20))) == {"a": ["X"]}
    with pytest.raises(ValueError, match="larger than 1 MB unpacked"):
        read(pack(b"a\t\tX".ljust(2**20 + 1)))
