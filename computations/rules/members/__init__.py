"""Who may take part in a computation."""
