"""Steps 8 to 11: runs a batch of gates on shared bits, using up triples. It needs no session."""
