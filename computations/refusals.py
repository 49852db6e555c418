"""Why a site refuses a request. The API turns each into a problem document."""

from protocol.errors import Error


class Refusal(Error):
    status = 400
    code = "invalid"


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
