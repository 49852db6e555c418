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

from computations.admin.base import GuardedAdmin, is_valid_value
from partialgc_protocol.errors import Error

MAX_ROWS = 500
"""Each row is a field of the confirming form, and Django accepts at most 1,000 fields."""


@dataclass(frozen=True)
class Action:
    name: str
    applies: Q
    """The rows for which the action is offered. `run` checks again under the computation's lock."""
    needs: str
    """The sentence that tells an operator which rows `applies` selects."""
    effects: tuple[str, ...]
    run: Callable[[Any, Any], object]
    """Takes the row and the operator. Raises an `Error` if it is refused."""
    permission: str = "change"
    """The model's permission that the operator must have: "change" or "delete"."""
    final: bool = True
    in_menu: bool = True
    """False keeps the action out of the list's menu, so that the operator reads the row's page."""

    @property
    def past_tense(self) -> str:
        return "cancelled" if self.name == "cancel" else f"{self.name.removesuffix('e')}ed"


class ActionAdmin(GuardedAdmin):
    """Offers each of `confirmed_actions` as a button on a row's page, and in the list's menu."""

    confirmed_actions: tuple[Action, ...] = ()

    def describe(self, row: Any) -> str:
        """The row's name in the confirmation and the log, which no other row may share."""
        return self.heading(row)

    def permits(self, request: HttpRequest, verb: str) -> bool:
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
            for each in self.confirmed_actions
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
        return [each for each in self.confirmed_actions if self.permits(request, each.permission)]

    def _check_ids(self, ids: list[str]) -> None:
        if not all(is_valid_value(self.opts.pk, id_) for id_ in ids):
            raise BadRequest("an action was given something that is no id")

    def _menu_item(self, action: Action) -> Callable[..., HttpResponse]:
        return lambda _, request, rows: self._ask(request, action, rows, request.get_full_path())

    def _act(self, request: HttpRequest, action: Action) -> HttpResponse:
        """A GET asks for confirmation, and a POST acts on exactly the rows that were listed."""
        if not self.permits(request, action.permission):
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
        applicable = rows.filter(action.applies)
        listed, count = list(applicable[:MAX_ROWS]), applicable.count()
        if not listed:
            messages.error(request, f"Nothing was {action.past_tense}. {action.needs}")
            return HttpResponseRedirect(back)
        return self.page(
            request,
            "confirm",
            title=f"{action.name.capitalize()} {self._counted(len(listed))}?",
            action=action,
            target=self.url(f"do_{action.name}"),
            rows=[(row.pk, self.describe(row)) for row in listed],
            inapplicable=rows.count() - count,
            over_limit=count - len(listed),
            back=back,
        )

    def _run(self, request: HttpRequest, action: Action, rows: QuerySet[Any]) -> None:
        applicable, done = list(rows.filter(action.applies)[:MAX_ROWS]), 0
        if left := len(set(request.POST.getlist("id"))) - len(applicable):
            messages.error(request, f"Left {self._counted(left)} unchanged. {action.needs}")
        flag = DELETION if action.name == "delete" else CHANGE
        for row in applicable:
            try:
                with transaction.atomic():
                    self.log(request, row, flag, f"{action.past_tense.capitalize()}.")
                    action.run(row, request.user)
                done += 1
            except Error as error:
                messages.error(request, f"Could not {action.name} {self.describe(row)}: {error}.")
        if done:
            messages.success(request, f"{action.past_tense.capitalize()} {self._counted(done)}.")

    def _counted(self, count: int) -> str:
        noun = self.opts.verbose_name if count == 1 else self.opts.verbose_name_plural
        return f"{count:,} {noun}"
