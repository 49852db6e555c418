"""What may happen to a computation, its members, its sessions and its state."""
