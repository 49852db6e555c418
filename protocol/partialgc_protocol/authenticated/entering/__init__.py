"""Puts inputs and saved wires into a circuit, with the proofs and audits that bind them."""
