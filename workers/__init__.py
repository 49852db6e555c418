"""What runs in the background at a site: the two roles, their link and the sweep."""
