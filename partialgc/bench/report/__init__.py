"""Turns a run's results into tables, plots and the figures of the manual. It measures nothing."""
