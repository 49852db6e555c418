"""The engine that garbles one circuit, whose masks are authenticated. Start at `attempt.py`."""
