"""The test for time series, a thin layer over the tests of independent rows."""
