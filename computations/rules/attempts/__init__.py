"""One attempt at a group of sessions: its lease, its state, and its commit or abort."""
