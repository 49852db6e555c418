"""Finds the operations that can overflow, and follows their results through a program."""
