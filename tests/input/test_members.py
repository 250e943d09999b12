"""Tables of (set, member) pairs, as they come from other tools and spreadsheets."""

import io

import pandas as pd
import polars as pl
import pytest

from sklearn_mdd._input.sets.members import read_sets

SIGNED = {"p53": {"a": 1, "b": -1}, "myc": {"a": 1}}
UNSIGNED = {"p53": {"a": 1, "b": 1}, "myc": {"a": 1}}


@pytest.fixture(params=["pandas", "polars", "arrow"])
def read(request):
    def read(text, columns=()):
        library = pd if request.param == "pandas" else pl
        table = library.read_csv(io.StringIO(text))
        if request.param == "arrow":
            table = table.to_arrow(compat_level=pl.CompatLevel.newest())
        return read_sets(table, columns)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "source,confidence,target,mor\np53,A,a,1\np53,B,b,-1\nmyc,A,a,1",
        " Source , target,weight \np53,a,1\np53 , b, -1\n,,\nmyc,a\xa0,1",
        "source,target,mor,weight\np53,a,1,1\np53,b,-1,-1\nmyc,a,1,1",
    ],
)
def test_signs_and_padding(read, text):
    assert read(text) == SIGNED


def test_two_columns_are_trimmed_unless_x_is_padded_too(read):
    text = "tf,gene\np53,a\np53 ,b \nmyc,a"
    assert read(text) == UNSIGNED
    assert list(read(text, ["b "])["p53"]) == ["a", "b "]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("source,target,sign\np53,a,1\np53,b,-1\nmyc,a,1", "sign"),
        ("source,target,mode\np53,a,?\np53,b,Repression\nmyc,a,?", "mode"),
        ("source,target,weight,mor\np53,a,1,1\np53,b,1,-1\nmyc,a,1,1", "mor"),
    ],
)
def test_ignored_signs_are_named(read, text, name):
    with pytest.warns(UserWarning, match=f"'{name}' of feature_sets .* ignored"):
        assert read(text) == UNSIGNED


def test_the_mistyped_weight_is_the_one_blamed(read):
    with pytest.raises(ValueError, match=r"member 'b' of set 'p53'.* minus sign"):
        read("source,target,weight\np53,a,1\np53,b,\N{MINUS SIGN}1")
