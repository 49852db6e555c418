"""Secrets, their types and their operators."""
