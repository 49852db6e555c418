"""What the views share: paging, validation, long polls, and who may see a computation."""

import threading
import time
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, cast

from django.contrib.auth.models import User
from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from rest_framework.exceptions import MethodNotAllowed
from rest_framework.generics import GenericAPIView
from rest_framework.negotiation import BaseContentNegotiation
from rest_framework.pagination import CursorPagination
from rest_framework.permissions import AllowAny
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import Serializer

from computations import quick
from computations.api import parsers
from computations.api.serializers import PageSerializer
from computations.conf import site
from computations.models import Computation, Member
from computations.refusals import Forbidden, NotFound
from computations.statuses import Life

MAX_PAGE = 1000


class Pages(CursorPagination):
    """Oldest first. A cursor keeps its place while rows come and go."""

    ordering = "pk"

    def get_page_size(self, request: Request) -> int | None:
        asked: int = _validated(PageSerializer(data=request.query_params.dict()))["page_size"]
        return min(asked, MAX_PAGE)

    def get_paginated_response_schema(self, schema: dict[str, Any]) -> dict[str, Any]:
        link = {"type": ["string", "null"], "format": "uri"}
        properties = {"next": link, "previous": dict(link), "results": schema}
        return {"type": "object", "required": list(properties), "properties": properties}

    def paginate_queryset(self, queryset: Any, request: Request, view: Any = None) -> Any:
        try:
            return super().paginate_queryset(queryset, request, view)
        except (ValueError, OverflowError, ValidationError):
            raise NotFound("the cursor is not one that this site gave") from None


class OneFormat(BaseContentNegotiation):
    """Each route has one format, whatever the caller says that it accepts."""

    def select_renderer(self, request: Request, renderers: Any, format_suffix: Any = None) -> Any:
        return renderers[0], renderers[0].media_type


class View(GenericAPIView[Any]):
    http_method_names = ["get", "head", "put", "delete"]
    content_negotiation_class = OneFormat
    pagination_class: type[CursorPagination] = Pages

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        # A route's methods are public, so this answer is the same for every caller.
        if request.method not in self.allowed_methods:
            raise MethodNotAllowed(str(request.method))
        super().initial(request, *args, **kwargs)

    @property
    def user(self) -> User:
        assert isinstance(self.request.user, User)
        return self.request.user

    def valid_body(self, serializer: type[Serializer[Any]]) -> dict[str, Any]:
        return _validated(serializer(data=parsers.read_json(self.request._request)))

    def valid_query(self, serializer: type[Serializer[Any]]) -> dict[str, Any]:
        return _validated(serializer(data=self.request.query_params.dict()))

    def page(self, rows: QuerySet[Any], newest_first: bool = False) -> Response:
        if newest_first:
            cast(Pages, self.paginator).ordering = "-pk"
        page = self.paginate_queryset(rows)
        return self.get_paginated_response(self.get_serializer(page, many=True).data)

    def stored(self, row: object, is_new: bool) -> Response:
        return Response(self.get_serializer(row).data, status=201 if is_new else 200)


class PublicView(View):
    """For anyone, and no part of the schema."""

    authentication_classes = []
    permission_classes = [AllowAny]
    schema = None


class ComputationView(View):
    """A view of one computation. To a stranger it answers as if there were none."""

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        if self.needs_computation():
            self.computation  # noqa: B018 - the 404 comes before any other answer

    def needs_computation(self) -> bool:
        return True

    @cached_property
    def member(self) -> Member | None:
        id_ = self.kwargs["computation"]
        member = quick.one(Member, computation=id_, user=self.user.pk, removed_at=None)
        if member:
            member.user = self.user
        return member

    @cached_property
    def computation(self) -> Computation:
        if self.member or self.user.is_staff:
            found = quick.one(Computation, pk=self.kwargs["computation"])
            if found and found.status != Life.DELETED:
                return found
        raise NotFound("there is no such computation, or you are not a member of it")

    @property
    def is_owner(self) -> bool:
        return self.computation.owner_id == self.user.pk

    def require_member(self) -> Member:
        if self.member is None:
            raise Forbidden("only the computation's members may do this")
        return self.member

    def require_owner(self) -> None:
        if not self.is_owner:
            raise Forbidden("only the computation's owner may do this")


def _validated(serializer: Serializer[Any]) -> dict[str, Any]:
    serializer.is_valid(raise_exception=True)
    return dict(serializer.validated_data)


def long_poll(topic: str, seconds: float, is_done: Callable[[], bool]) -> None:
    """Wait until `is_done`, but never with the last of the process's threads."""
    limits = site().limits
    slots = _slots(limits.max_long_polls)
    if seconds <= 0 or not slots.acquire(blocking=False):
        return
    try:
        deadline = time.monotonic() + min(seconds, limits.max_wait_seconds)
        while (left := deadline - time.monotonic()) > 0:
            site().broker.await_news(topic, left)
            if is_done():
                return
    finally:
        slots.release()


@cache
def _slots(count: int) -> threading.Semaphore:
    return threading.Semaphore(count)
