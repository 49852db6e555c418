"""The Django app of a site: models, rules, REST and peer API, admin, sealed storage."""
