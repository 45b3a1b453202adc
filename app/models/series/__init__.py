"""Forecasts of time series, for a model whose examples each have a time."""
