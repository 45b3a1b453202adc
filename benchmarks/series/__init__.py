"""Forecasts of public time series, beside statsforecast's."""
