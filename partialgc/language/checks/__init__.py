"""Errors and warnings for common mistakes in a program."""
