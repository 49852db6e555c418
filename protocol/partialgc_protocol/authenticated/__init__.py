"""The second engine: one garbled circuit, whose wires' masks are authenticated."""
