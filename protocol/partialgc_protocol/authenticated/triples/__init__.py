"""Steps 1 to 7: random shared bits, and triples made of them. They need no session or circuit."""
