"""An operator's maintenance of what a site stores."""
