"""`generator-inputs` and `generator-outputs`, for the generator's operators."""

from typing import Any
from uuid import UUID

from rest_framework.request import Request
from rest_framework.response import Response

from computations import generator_io
from computations.api import serializers
from computations.api.base import ComputationView, Pages, long_poll
from computations.conf import site
from computations.refusals import Forbidden, NotFound


class OperatorView(ComputationView):
    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        if site().is_cloud:
            raise NotFound("the generator's inputs and outputs are at the generator")
        if not self.user.is_staff:
            raise Forbidden("only the generator's operators may do this")


class InputList(OperatorView):
    serializer_class = serializers.InputSerializer

    def get(self, request: Request, computation: UUID) -> Response:
        return self.page(self.computation.inputs.filter(live=True).defer("value"))


class InputDetail(OperatorView):
    serializer_class = serializers.StoredInputsSerializer

    def put(self, request: Request, computation: UUID, inputs: UUID) -> Response:
        body = self.valid_body(serializers.NewInputsSerializer)
        values, queued = body["values"], body["queued"]
        is_new = generator_io.put_inputs(computation, inputs, values, queued=queued)
        return self.stored({"id": inputs, "queued": queued, "names": list(values)}, is_new)

    def delete(self, request: Request, computation: UUID, inputs: UUID) -> Response:
        generator_io.withdraw_inputs(computation, inputs)
        return Response(status=204)


class OutputPages(Pages):
    ordering = "version"


class OutputList(OperatorView):
    serializer_class = serializers.GeneratorOutputSerializer
    pagination_class = OutputPages

    def get(self, request: Request, computation: UUID) -> Response:
        seconds = self.valid_query(serializers.WaitSerializer)["wait"]
        # Sessions that commit during the wait are not waited for, or it might never end.
        owed = self.computation.sessions.filter(owed=True, version__lte=self.computation.version)
        if owed.exists():
            topic = generator_io.outputs_topic(self.computation)
            long_poll(topic, seconds, lambda: not owed.exists())
        awaited = owed.count()
        response = self.page(self.computation.outputs.select_related("session"))
        response.data["awaited"] = awaited
        return response
