"""The paper's engine: S garbled circuits, of which the cloud checks some and evaluates the rest."""
