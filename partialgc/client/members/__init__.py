"""A computation's members, and the invitations by which guests join."""
