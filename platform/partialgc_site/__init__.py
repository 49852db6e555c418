"""The Django project of a site, in either role."""
