"""`generator-inputs` and `generator-outputs`, for the generator's operators."""

from typing import Any
from uuid import UUID

from rest_framework.request import Request
from rest_framework.response import Response

from computations.api import serializers
from computations.api.base import ComputationView, Pages
from computations.api.schema import operation
from computations.api.waiting import long_poll
from computations.rules.refusals import Forbidden, NotFound
from computations.rules.sessions import generator_io
from computations.rules.statuses import Life
from computations.site.settings import site

_OPERATORS = {403: "The caller is not an operator."}


class OperatorView(ComputationView):
    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        if site().is_cloud:
            raise NotFound("the generator's inputs and outputs are at the generator")
        if not self.user.is_staff:
            raise Forbidden("only the generator's operators may do this")


class InputList(OperatorView):
    serializer_class = serializers.InputSerializer

    @operation("listGeneratorInputs", serializer_class(many=True), refusals=_OPERATORS)
    def get(self, request: Request, computation: UUID) -> Response:
        """List the generator's inputs.

        Those not yet used, replaced or withdrawn. Their values are never shown.
        """
        return self.page(self.computation.inputs.filter(live=True).defer("value"))


class InputDetail(OperatorView):
    serializer_class = serializers.StoredInputsSerializer

    @operation(
        "putGeneratorInputs",
        serializer_class,
        body=serializers.NewInputsSerializer,
        refusals={**_OPERATORS, 409: "The id names other inputs, or the computation has ended."},
    )
    def put(self, request: Request, computation: UUID, inputs: UUID) -> Response:
        """Give the generator's inputs.

        A session takes the oldest queued value of each name, or else the standing one. With
        neither, it waits.
        """
        body = self.valid_body(serializers.NewInputsSerializer)
        values, queued = body["values"], body["queued"]
        is_new = generator_io.put_inputs(computation, inputs, values, queued=queued)
        return self.stored({"id": inputs, "queued": queued, "names": list(values)}, is_new)

    @operation("withdrawGeneratorInputs", refusals={**_OPERATORS, 409: "A session is using them."})
    def delete(self, request: Request, computation: UUID, inputs: UUID) -> Response:
        """Withdraw the generator's inputs.

        Erases every value that was given under this id.
        """
        generator_io.withdraw_inputs(computation, inputs)
        return Response(status=204)


class OutputPages(Pages):
    ordering = "version"
    numbers = {"awaited": "Committed sessions whose output the cloud has yet to deliver."}


class OutputList(OperatorView):
    serializer_class = serializers.GeneratorOutputSerializer
    pagination_class = OutputPages

    @operation(
        "listGeneratorOutputs",
        serializer_class(many=True),
        query=serializers.WaitSerializer,
        refusals=_OPERATORS,
    )
    def get(self, request: Request, computation: UUID) -> Response:
        """List the generator's outputs.

        Oldest first. `?wait=` waits for `awaited` to be 0.
        """
        seconds = self.valid_query(serializers.WaitSerializer)["wait"]
        # Sessions that commit during the wait are not waited for, or it might never end.
        committed = self.computation.sessions.filter(version__lte=self.computation.version)
        missing = committed.filter(unreported=True)
        if self.computation.status == Life.ABORTED:
            missing = missing.none()  # An aborted computation takes no more outputs.
        topic = generator_io.outputs_topic(self.computation)
        awaited = long_poll(request, topic, seconds, missing.count, lambda count: count == 0)
        response = self.page(self.computation.outputs.select_related("session__computation"))
        response.data["awaited"] = awaited
        return response
