"""The Django app of a site: models, lifecycle, REST and peer API, admin, sealed storage."""
