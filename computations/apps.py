from django.apps import AppConfig


class ComputationsConfig(AppConfig):
    name = "computations"

    def ready(self) -> None:
        """The admin's forms, `token issue` and `createsuperuser` all validate this one field."""
        from django.contrib.auth.models import User

        from computations.management import accounts

        User._meta.get_field("username").validators.append(accounts.validate_name)
