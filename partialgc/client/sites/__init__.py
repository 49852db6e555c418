"""Asks both sites, and compares their answers."""
