"""Which sessions an attempt serves, and the one circuit that they make together."""
