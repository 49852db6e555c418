"""The cryptography: circuits, the seven phases and the three roles. It does no I/O."""
