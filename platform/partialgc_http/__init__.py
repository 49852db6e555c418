"""HTTP as clients and sites both need it. The protocol does no I/O, so it lives here."""
