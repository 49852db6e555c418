"""Why a site refuses a request. The API turns each into a problem document."""

from partialgc_protocol.errors import Error


class Refusal(Error):
    status = 400
    code = "invalid"
    retry_seconds: int | None = None


class Forbidden(Refusal):
    status = 403
    code = "forbidden"


class NotFound(Refusal):
    status = 404
    code = "not-found"


class Conflict(Refusal):
    status = 409
    code = "conflict"


class Ended(Conflict):
    code = "computation-ended"


class TooLarge(Refusal):
    status = 413
    code = "too-large"


class TooMany(Refusal):
    status = 429
    code = "too-many"


class QueueFull(TooMany):
    code = "queue-full"
    retry_seconds = 5


class Upgraded(Conflict):
    code = "upgraded"


class Diverged(Conflict):
    code = "diverged"


class OverQuota(Forbidden):
    code = "over-quota"


class Gone(Refusal):
    """This is not a 404, from which a client would conclude that the thing never existed."""

    status = 410

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(detail)
        self.code = code
