"""Applications and their programs, and how they are compiled to circuits."""
