"""Whatever says when a row is gets the same checks."""

import numpy as np
import pandas as pd
import pytest
from leads import led

from sklearn_mdd import MDDGrangerTest

X, Y = led(np.random.default_rng(0), 120)
DAYS = pd.date_range("2021-01-04", periods=120)
MONTHS = pd.date_range("2001-01-01", periods=120, freq="MS")
WORKING = pd.bdate_range("2021-01-04", periods=140)
YEARS = pd.Index(np.arange(1900, 2020))
OPEN = pd.date_range("2021-03-01 09:00", periods=120, freq="bh")
levels = pd.MultiIndex.from_arrays
#: Out of order, these are refused.
DATES = {
    **{
        freq: pd.date_range("2021-01-04", periods=120, freq=freq)
        for freq in ["ns", "h", "bh", "D", "B", "W", "MS", "BMS", "QS", "YS"]
    },
    "four centuries": pd.date_range("1700", periods=120, freq="4YS", unit="ns"),
    "summer time": pd.date_range("2021-02-01", periods=120, tz="Europe/Berlin"),
    "hours in summer time": pd.date_range(
        "2021-10-29", periods=120, freq="h", tz="Europe/Berlin"
    ),
    "trading hours in a zone": OPEN.tz_localize("America/New_York"),
    "the same as text": OPEN.tz_localize("America/New_York").astype(str),
    "holidays": WORKING.delete([10, 44, 45, 90])[:120],
    "periods": MONTHS.to_period(),
    "durations": DAYS - DAYS[0],
    "objects": pd.Index(DAYS.date),
    "categories": pd.CategoricalIndex(DAYS),
    "text": DAYS.strftime("%Y-%m-%d"),
    "text in UTC": DAYS.strftime("%Y-%m-%dT00:00Z"),
    "one unit": pd.MultiIndex.from_product([["a"], DAYS]),
    "named zones": OPEN.tz_localize("America/New_York").strftime("%Y-%m-%d %H:%M %Z"),
    "1970M01": MONTHS.strftime("%YM%m"),
    "year and date": levels([DAYS.year, DAYS]),
    "early periods": pd.period_range("1500", periods=120, freq="M"),
    "early text": pd.Index(np.arange("1600-01", "1610-01", dtype="M8[M]").astype(str)),
    "weeks as text": pd.period_range("2020", periods=120, freq="W").astype(str),
    "date and hour": pd.MultiIndex.from_product([DAYS[:5], range(24)]),
    "date and time": levels([OPEN.date, OPEN.time]),
}
#: These might be ids, so they get a warning.
LIKE_DATES = {
    "years": YEARS,
    "years as text": YEARS.astype(str),
    "fractions of years": pd.Index(1970 + np.arange(120) / 4),
    "year and month": levels([MONTHS.year, MONTHS.month]),
    "month and year": levels([MONTHS.month, MONTHS.year], names=["month", "year"]),
    "year, month and day": levels([DAYS.year, DAYS.month, DAYS.day]),
    "floats": levels([1970.0 + np.arange(120) // 4, 1.0 + np.arange(120) % 4]),
    "year and name": levels([MONTHS.year, MONTHS.strftime("%b")]),
    "quarters as tenths": pd.Index(
        1970.1 + np.arange(120) // 4 + np.arange(120) % 4 / 10
    ),
    "short years": pd.date_range("1971", periods=120, freq="MS").strftime("%m/%d/%y"),
    "weeks": pd.date_range("2020", periods=120, freq="W").strftime("%G-W%V"),
    "a count by name": pd.RangeIndex(120, name="week"),
    "intervals": pd.interval_range(DAYS[0], periods=120),
    **{
        form: DAYS.strftime(form)
        for form in [
            "%m/%d/%Y",
            "%d/%m/%Y",
            "%d.%m.%y",
            "%d %b %Y",
            "%y/%m/%d",
            "%Y%m%d",
        ]
    },
    **{form: MONTHS.strftime(form) for form in ["%d/%m/%Y ", "%b %Y", "%b-%y"]},
    "months as numbers": MONTHS.strftime("%Y%m").astype(int),
    "quarters": pd.period_range("1970", periods=120, freq="Q").astype(str),
}
OTHERS = {
    "numbers": pd.RangeIndex(120)[::-1],
    "ids": pd.Index(np.arange(120)[::-1].astype(str)),
    "names": pd.Index([f"run {2100 - i} b" for i in range(120)]),
    "months by their year": MONTHS.year,
    "hours that come round": pd.Index(np.arange(120) % 24, name="hour"),
    "long ids": pd.Index(7_654_321 - np.arange(120)),
}
UNEVEN = {
    "a day": pd.date_range("2021", periods=121).delete(50),
    "an hour": pd.date_range("2021", periods=121, freq="h").delete(50),
    "a month": pd.date_range("2001", periods=121, freq="MS").delete(50),
    "a year": pd.Index(np.delete(np.arange(1900, 2021), 50)),
    "three weeks": WORKING.delete(slice(50, 65))[:120],
    "events": DAYS[0] + pd.to_timedelta(np.arange(120) ** 2, "h"),
}


def fit(index):
    return MDDGrangerTest(lags=[2]).fit(pd.DataFrame(X, index), Y)


def each(indexes):
    return pytest.mark.parametrize("index", indexes.values(), ids=indexes)


@pytest.mark.thinned
@each(DATES | LIKE_DATES | OTHERS)
def test_even_steps_pass_in_silence(index):
    assert fit(index).results_["significant"][1]


@each(DATES)
def test_dates_that_are_newest_first_are_refused(index):
    with pytest.raises(ValueError, match=r"X\.index are not sorted.*oldest first"):
        fit(index[::-1])
    with pytest.raises(ValueError, match=r"y\.index are not sorted"):
        MDDGrangerTest().fit(X, pd.Series(Y, index[::-1]))


@pytest.mark.thinned
@each(LIKE_DATES)
def test_what_looks_like_such_dates_gets_a_warning(index):
    with pytest.warns(UserWarning, match="not sorted.*oldest first"):
        fit(index[::-1])


@each(UNEVEN)
def test_uneven_steps_get_a_warning(index):
    with pytest.warns(UserWarning, match="unevenly spaced.*leave the new rows empty"):
        fit(index)


def test_a_missing_date_is_refused():
    with pytest.raises(ValueError, match="no time"):
        fit(DAYS.insert(5, pd.NaT)[:120])


def test_panels():
    product = pd.MultiIndex.from_product
    for index in (
        DAYS[:60].append(DAYS[:60]),
        product([["a", "b"], DAYS[:60]]),
        product([DAYS[:60], [0, 1]]),
    ):
        with pytest.raises(ValueError, match=r"repeat, in 60 rows.*panel"):
            fit(index)
    for index in [
        product([list("abcd"), YEARS[:30]]),
        product([range(4), YEARS[:30]]),
        product([YEARS[:30], range(4)]),
        product([YEARS[:30], range(4)], names=["year", "firm"]),
        product([range(4), range(30)], names=["id", "t"]),
    ]:
        with pytest.warns(UserWarning, match="repeat, in 90 rows.*units as clusters"):
            fit(index)


def test_x_and_y_with_no_date_in_common():
    table, test = pd.DataFrame(X, MONTHS), MDDGrangerTest()
    test.fit(table, pd.Series(Y, MONTHS + pd.offsets.MonthEnd()))
    with pytest.warns(UserWarning, match="no dates in common"):
        test.fit(table, pd.Series(Y, MONTHS + pd.DateOffset(years=10)))


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_a_column_stands_in_for_an_index(library):
    module = pytest.importorskip(library)
    convert = getattr(module, "from_pandas", None) or getattr(module, "table", None)

    def fit(dates, name="day"):
        frame = pd.DataFrame({name: dates, "x": X[:, 1]})
        return MDDGrangerTest().fit(convert(frame) if convert else frame, Y)

    for dates in WORKING[:120], DATES["trading hours in a zone"]:
        assert fit(dates).results_["pvalue"][0] == 1
    fit(MONTHS.year, "year")
    for dates, name, message in [
        (DAYS[::-1], "day", "not sorted"),
        (DAYS[:60].repeat(2), "day", "panel"),
        (UNEVEN["a day"], "day", "unevenly"),
        (MONTHS.year[::-1], "year", "not sorted"),
        (np.tile(YEARS[:30], 4), "year", "panel"),
    ]:
        with pytest.warns(UserWarning, match=f"column '{name}' of X .*{message}"):
            fit(dates, name)


def test_the_time_of_an_xarray_is_checked():
    xarray = pytest.importorskip("xarray")
    test, dims = MDDGrangerTest(), ("time", "series")
    with pytest.raises(ValueError, match="not sorted"):
        test.fit(xarray.DataArray(X, {"time": DAYS[::-1]}, dims), Y)
    with pytest.warns(UserWarning, match=r"X\.time are not sorted"):
        test.fit(xarray.DataArray(X, {"time": ("at", DAYS[::-1])}, ("at", "x")), Y)

    pytest.importorskip("cftime")
    months = xarray.date_range("0100", periods=120, freq="MS", calendar="360_day")
    assert test.fit(xarray.DataArray(X, {"time": months}, dims), Y).significant_
    with pytest.warns(UserWarning, match="not sorted"):
        test.fit(xarray.DataArray(X, {"time": months[::-1]}, dims), Y)
