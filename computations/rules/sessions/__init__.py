"""Sessions, from their submission to their end."""
