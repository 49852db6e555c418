"""The small parts that every role and engine shares: bits, primitives and base OT."""
