"""The test for time series: the lags and innovations that it hands to a test."""
