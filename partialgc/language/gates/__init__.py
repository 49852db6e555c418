"""Circuits for arithmetic, ciphers and hashes, on plain lists of wires."""
