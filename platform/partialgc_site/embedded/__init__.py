"""A whole site under one supervisor, as `partialgc.local_sites` runs it."""
