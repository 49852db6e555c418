"""Django's PostgreSQL backend, made safe behind a pooler and in front of a standby."""
