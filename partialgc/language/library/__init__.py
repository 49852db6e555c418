"""The functions that a program calls on secrets."""
