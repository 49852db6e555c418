"""An operator at a `World`'s admin, who gets pages and submits their forms as a browser would."""

from html.parser import HTMLParser

from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import Permission, User
from django.db import connection
from django.urls import reverse

from computations.admin import admin_site
from tests.support.world import browser

MODELS = {model._meta.model_name: model for model in admin_site._registry}


def url(model, view="changelist", *args):
    return reverse(f"admin:{MODELS[model]._meta.app_label}_{model}_{view}", args=args)


class Page(HTMLParser):
    """`text` is what a reader sees, and `queries` is the SQL that made the page."""

    def __init__(self, response, queries):
        super().__init__()
        self.response, self.queries, self.status = response, queries, response.status_code
        self.html, self.elements, self._words = response.content.decode(), [], []
        self.feed(self.html)
        self.text = " ".join(" ".join(self._words).split())

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        self._words.append(data)

    def find(self, tag, **wanted):
        return [has for name, has in self.elements if name == tag and wanted.items() <= has.items()]

    @property
    def buttons(self):
        """The actions that a row's page offers, and where each is confirmed."""
        links = [a["href"] for a in self.find("a") if a.get("class") in ("action", "final")]
        return {link.split("/")[4]: link for link in links}

    @property
    def listed(self):
        return [box["value"] for box in self.find("input", name="_selected_action")]


class Admin:
    """A superuser, unless it is given `permissions` by their code names."""

    def __init__(self, site, name="root", permissions=None):
        self.site = site
        self.client = browser()
        with site.bound():
            user = User.objects.create(username=name, is_staff=True)
            user.is_superuser = permissions is None
            user.save()
            user.user_permissions.set(Permission.objects.filter(codename__in=permissions or ()))
            self.client.force_login(user)
        self.get("/admin/")

    def get(self, path, **query):
        return self._request(self.client.get, path, query)

    def post(self, path, **data):
        secret = self.client.cookies["partialgc_site_csrf"].value
        return self._request(self.client.post, path, {"csrfmiddlewaretoken": secret, **data})

    def open(self, model, pk):
        return self.get(url(model, "change", pk))

    def confirm(self, page):
        (form,) = page.find("form", id="confirm")
        ids = [field["value"] for field in page.find("input", name="id")]
        return self.post(form["action"], id=ids, back=page.find("input", name="back")[0]["value"])

    def press(self, model, pk, action):
        """Press a button on a row's page, and say yes."""
        return self.confirm(self.get(self.open(model, pk).buttons[action]))

    def choose(self, path, action, ids, **more):
        """Tick rows of a list, and pick from its menu."""
        return self.post(path, action=action, index=0, _selected_action=ids, **more)

    def force(self, model, pk, action):
        """Say yes to an action, whether or not a page offers it."""
        return self.post(url(model, f"do_{action}"), id=pk)

    def pk(self, model, **where):
        with self.site.bound():
            return MODELS[model].objects.get(**where).pk

    def log(self):
        with self.site.bound():
            entries = LogEntry.objects.order_by("pk")
            return list(entries.values_list("user__username", "change_message", "object_repr"))

    def every_page(self):
        """Each list, each row's page and history, and each confirmation that those offer."""
        yield self.get("/admin/")
        for name, model in MODELS.items():
            yield self.get(url(name))
            with self.site.bound():
                pks = list(model.objects.values_list("pk", flat=True))
            for pk in pks:
                yield (page := self.open(name, pk))
                yield self.get(url(name, "history", pk))
                yield from map(self.get, page.buttons.values())

    def _request(self, send, path, data):
        queries = []

        def note(execute, sql, *rest):
            queries.append(sql)
            return execute(sql, *rest)

        headers = {"Origin": "https://localhost", "X-Forwarded-Proto": "https"}
        with self.site.bound(), connection.execute_wrapper(note):
            return Page(send(path, data, secure=True, follow=True, headers=headers), queries)
