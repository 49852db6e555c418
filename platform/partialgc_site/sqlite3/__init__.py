"""Django's SQLite backend, for a site that has no DATABASE_URL."""
