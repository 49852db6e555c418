"""Creating, upgrading, restoring and ending a computation."""
