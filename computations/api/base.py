"""What the views share: paging, validation, and who may see a computation."""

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

from computations import queries
from computations.api import parsers
from computations.api.serializers import PageSerializer
from computations.models import Computation, Member
from computations.rules.members import guests
from computations.rules.refusals import Forbidden, NotFound, Refusal
from computations.rules.statuses import Life
from computations.site.settings import site

MAX_PAGE = 1000


class Pages(CursorPagination):
    """Lists come oldest first. A cursor keeps its position while rows come and go."""

    ordering = "pk"
    numbers: dict[str, str] = {}
    """The counts that the view adds to every page, each with its description."""

    def get_page_size(self, request: Request) -> int | None:
        asked: int = _validated(PageSerializer, request.query_params.dict())["page_size"]
        return min(asked, MAX_PAGE)

    def get_paginated_response_schema(self, schema: dict[str, Any]) -> dict[str, Any]:
        link = {"type": ["string", "null"], "format": "uri"}
        properties = {"next": link, "previous": dict(link), "results": schema}
        for name, meaning in self.numbers.items():
            properties[name] = {"type": "integer", "description": meaning}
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
    def default_response_headers(self) -> dict[str, str]:
        # The site says no-store, since a browser client that did would bypass its preflight cache.
        return super().default_response_headers | {"Cache-Control": "no-store"}

    @property
    def user(self) -> User:
        assert isinstance(self.request.user, User)
        return self.request.user

    def require_account(self) -> None:
        if guests.is_guest(self.user):
            raise Forbidden("a guest may only run the programs of its own computation")

    def valid_body(self, serializer: type[Serializer[Any]]) -> dict[str, Any]:
        return _validated(serializer, parsers.read_json(self.request._request))

    def valid_query(self, serializer: type[Serializer[Any]]) -> dict[str, Any]:
        return _validated(serializer, self.request.query_params.dict())

    def page(self, rows: QuerySet[Any], newest_first: bool = False) -> Response:
        if newest_first:
            cast(Pages, self.paginator).ordering = "-pk"
        return self.get_paginated_response(self.records(self.paginate_queryset(rows)))

    def records(self, rows: Any) -> Any:
        return self.get_serializer(rows, many=True).data

    def stored(self, row: object, is_new: bool) -> Response:
        return Response(self.get_serializer(row).data, status=201 if is_new else 200)


class PublicView(View):
    """A view that needs no token, and is left out of the schema."""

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
        if member := queries.members.membership(self.kwargs["computation"], self.user):
            member.user = self.user
        return member

    @cached_property
    def computation(self) -> Computation:
        if self.member or self.user.is_staff:
            found = queries.computations.get(self.kwargs["computation"])
            if found and found.status != Life.DELETED:
                return found
        if Computation.objects.filter(pk=self.kwargs["computation"], owner=self.user).exists():
            raise NotFound(f"there is no such computation: it was deleted at the {site().role}")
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

    def require_owner_or_operator(self) -> None:
        if not (self.is_owner or self.user.is_staff):
            raise Forbidden("only the computation's owner and operators may do this")


@cache
def shared(kind: type[Serializer[Any]]) -> Serializer[Any]:
    """Make one serializer for all requests, since making one takes far longer than using it.

    `run_validation` and `to_representation` keep nothing in it.
    """
    return kind()


def _validated(kind: type[Serializer[Any]], data: object) -> dict[str, Any]:
    if data is None:
        raise Refusal("the request's body must be a JSON object")
    return dict(shared(kind).run_validation(data))
