"""The peer API: signed, idempotent calls between the two sites."""
