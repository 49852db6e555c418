"""Compute on state that nobody can read."""
