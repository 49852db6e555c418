"""Circuits, and the types, manifests and bundles that describe and carry them."""
