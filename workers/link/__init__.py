"""The TLS connection between the two sites' workers."""
