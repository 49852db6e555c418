"""Changes that an operator confirms on a page of their own, and that go into the log."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.contrib import messages
from django.contrib.admin.helpers import ACTION_CHECKBOX_NAME
from django.contrib.admin.models import CHANGE, DELETION, LogEntry
from django.contrib.admin.options import get_content_type_for_model
from django.contrib.auth import get_permission_codename
from django.core.exceptions import BadRequest, PermissionDenied
from django.db import transaction
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.template.response import TemplateResponse
from django.urls import URLPattern, path, reverse
from django.views.decorators.http import require_http_methods

from computations.admin.base import GuardedAdmin, fits
from partialgc_protocol.errors import Error

MOST_ROWS = 500
"""Each row is a field of the confirming form, and Django takes 1,000."""


@dataclass(frozen=True)
class Action:
    name: str
    done: str
    permission: str
    """Which of the model's permissions it takes: "change" or "delete"."""
    applies: Q
    """The rows that it is offered for. `run` has the last word, under the computation's lock."""
    needs: str
    """`applies`, as a sentence."""
    effects: tuple[str, ...]
    run: Callable[[Any, Any], object]
    """Takes the row and the operator. Raises an `Error` if it is refused."""
    final: bool = True
    in_menu: bool = True
    """False for what nobody should do without having read the row's page."""


class ActionAdmin(GuardedAdmin):
    """Offers each of `confirmed` as a button on a row's page, and in the list's menu."""

    confirmed: tuple[Action, ...] = ()

    def describe(self, row: Any) -> str:
        """How the confirmation and the log name a row. It must tell it from all others."""
        return self.heading(row)

    def may(self, request: HttpRequest, verb: str) -> bool:
        permission = f"{self.opts.app_label}.{get_permission_codename(verb, self.opts)}"
        return self.has_view_permission(request) and request.user.has_perm(permission)

    def log(self, request: HttpRequest, row: Any, flag: int, message: str) -> None:
        LogEntry.objects.create(
            user_id=request.user.pk or 0,
            content_type=get_content_type_for_model(row),
            object_id=str(row.pk),
            object_repr=self.describe(row)[:200],
            action_flag=flag,
            change_message=message,
        )

    def page(self, request: HttpRequest, template: str, **context: Any) -> TemplateResponse:
        context |= self.admin_site.each_context(request) | {"opts": self.opts}
        return TemplateResponse(request, f"admin/partialgc/{template}.html", context)

    def url(self, view: str) -> str:
        return reverse(f"admin:{self._route(view)}")

    def get_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(require_http_methods(["GET", "POST"])(self._act))
        own = [
            path(f"{each.name}/", view, {"action": each}, name=self._route(f"do_{each.name}"))
            for each in self.confirmed
        ]
        return own + super().get_urls()

    def get_actions(self, request: HttpRequest) -> dict[str, Any]:
        return {  # check: permitted-actions
            each.name: (self._menu_item(each), each.name, each.name.capitalize())
            for each in self._permitted(request)
            if each.in_menu
        }

    def response_action(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        self._check_ids(request.POST.getlist(ACTION_CHECKBOX_NAME))
        return super().response_action(request, *args, **kwargs)

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> HttpResponse:
        if row := context["original"]:
            itself = self.model._default_manager.filter(pk=row.pk)
            context["buttons"] = [
                (each, self.url(f"do_{each.name}"))
                for each in self._permitted(request)
                if itself.filter(each.applies).exists()
            ]
        return super().render_change_form(request, context, *args, **kwargs)

    def _route(self, view: str) -> str:
        return f"{self.opts.app_label}_{self.opts.model_name}_{view}"

    def _permitted(self, request: HttpRequest) -> list[Action]:
        return [each for each in self.confirmed if self.may(request, each.permission)]

    def _check_ids(self, ids: list[str]) -> None:
        if not all(fits(self.opts.pk, id_) for id_ in ids):
            raise BadRequest("an action was given something that is no id")

    def _menu_item(self, action: Action) -> Callable[..., HttpResponse]:
        def ask(_: object, request: HttpRequest, rows: QuerySet[Any]) -> HttpResponse:
            return self._ask(request, action, rows, request.get_full_path())

        return ask

    def _act(self, request: HttpRequest, action: Action) -> HttpResponse:
        """GET asks, and POST does it to exactly the rows that were listed."""
        if not self.may(request, action.permission):
            raise PermissionDenied
        given = request.POST if request.method == "POST" else request.GET
        self._check_ids(given.getlist("id"))
        rows = self.get_queryset(request).filter(pk__in=given.getlist("id"))
        back = given.get("back", "")
        if not (back.startswith(reverse("admin:index")) and back.isprintable()):
            back = self.url("changelist")
        if request.method == "GET":
            return self._ask(request, action, rows, back)
        self._run(request, action, rows)
        return HttpResponseRedirect(back if rows.exists() else self.url("changelist"))

    def _ask(
        self, request: HttpRequest, action: Action, rows: QuerySet[Any], back: str
    ) -> HttpResponse:
        fitting = rows.filter(action.applies)
        listed, count = list(fitting[:MOST_ROWS]), fitting.count()
        if not listed:
            messages.error(request, f"Nothing was {action.done}. {action.needs}")
            return HttpResponseRedirect(back)
        return self.page(
            request,
            "confirm",
            title=f"{action.name.capitalize()} {self._counted(len(listed))}?",
            action=action,
            target=self.url(f"do_{action.name}"),
            rows=[(row.pk, self.describe(row)) for row in listed],
            unfit=rows.count() - count,
            beyond=count - len(listed),
            back=back,
        )

    def _run(self, request: HttpRequest, action: Action, rows: QuerySet[Any]) -> None:
        fitting, done = list(rows.filter(action.applies)[:MOST_ROWS]), 0
        if left := len(set(request.POST.getlist("id"))) - len(fitting):
            messages.error(request, f"Left {self._counted(left)} unchanged. {action.needs}")
        flag = DELETION if action.name == "delete" else CHANGE
        for row in fitting:
            try:
                with transaction.atomic():
                    self.log(request, row, flag, f"{action.done.capitalize()}.")
                    action.run(row, request.user)
                done += 1
            except Error as error:
                messages.error(request, f"Could not {action.name} {self.describe(row)}: {error}.")
        if done:
            messages.success(request, f"{action.done.capitalize()} {self._counted(done)}.")

    def _counted(self, count: int) -> str:
        return (
            f"{count:,} {self.opts.verbose_name if count == 1 else self.opts.verbose_name_plural}"
        )
