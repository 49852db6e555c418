"""The web server. Every request has a thread, but only a few at a time are at work."""
