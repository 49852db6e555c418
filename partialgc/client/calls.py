"""How the client's logic asks for I/O without doing any.

Each call is a generator that yields effects. A driver performs each effect, and sends its result
back in, or throws its exception in at the `yield`. That includes Ctrl-C, so `try` and `finally`
work as in blocking code. Calling a generator does nothing: it needs `yield from`, or a driver.
"""

import functools
import inspect
from collections.abc import Callable, Generator, Sequence
from typing import Any, Literal, NamedTuple, ParamSpec, Protocol, Self, TypeVar, get_args

from partialgc.errors import Error
from partialgc.user_files import StrPath

P = ParamSpec("P")
T = TypeVar("T")

Headers = list[tuple[bytes, bytes]]


class Request(NamedTuple):
    """Sends one HTTP request, once. It gives a `Reply` within `seconds`, or raises `NoReply`."""

    connection: Any
    method: str
    target: bytes
    headers: Headers
    content: bytes | None
    max_bytes: int
    seconds: float

    def __repr__(self) -> str:
        return f"<{self.method} request>"  # Its fields hold a token and a share of an input.


class Reply(NamedTuple):
    status: int
    headers: Headers
    body: bytes


class NoReply(Exception):
    """A request failed. "dropped" means that the site closed the connection before it answered."""

    def __init__(
        self, how: Literal["unconnected", "late", "dropped", "broken", "too large"], cause: str = ""
    ) -> None:
        super().__init__(cause)
        self.how = how


class Pause(NamedTuple):
    seconds: float


class Close(NamedTuple):
    connection: Any


class OnDisk(NamedTuple):
    """Reads or writes a local file, and gives the result of `work`."""

    work: Callable[[], object]


class Lock:
    """Names a lock. The driver keeps the real one, for threads or for tasks."""


class Locked(NamedTuple):
    """Runs `call` under `lock`, and gives its result. `if_held` is raised instead of waiting."""

    lock: Lock
    call: "Call[Any]"
    if_held: Error | None = None


Effect = Request | Pause | Close | OnDisk | Locked
Call = Generator[Effect, Any, T]


class Driver(Protocol):
    def connect(self, url: Any, ca_file: StrPath | None) -> Any:
        """Gives what `Request` and `Close` name a site by. Nothing is sent yet."""

    def run(self, call: Call[T]) -> T: ...


class Closing:
    """Closes its connections at the end of a `with` block."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self: Any, *exception: object) -> None:
        self.close()


def public(logic: Callable[P, Call[T]]) -> Callable[P, T]:
    """Turns a generator into a method, which runs it on its object's `_driver`.

    With a driver whose `run` is a coroutine, the same class has methods that are awaited.
    """

    @functools.wraps(logic)
    def method(*arguments: P.args, **options: P.kwargs) -> T:
        driver: Driver = getattr(arguments[0], "_driver")  # noqa: B009
        return driver.run(logic(*arguments, **options))

    # Users see the result's type, spelled as it stands in `Call[...]`.
    signature = inspect.signature(logic)
    result = get_args(signature.return_annotation)[-1]
    result = None if result is type(None) else getattr(result, "__forward_arg__", result)
    method.__annotations__ = logic.__annotations__ | {"return": result}
    vars(method)["__signature__"] = signature.replace(return_annotation=result)
    return method


def locked(lock: Lock, call: Call[T], if_held: Error | None = None) -> Call[T]:
    result: T = yield Locked(lock, call, if_held)
    return result


def on_disk(work: Callable[[], T]) -> Call[T]:
    result: T = yield OnDisk(work)
    return result


def despite_errors(calls: Sequence[Call[T]]) -> Call[list[T]]:
    """Runs the calls in order, whatever the others raise. The last error wins."""
    if not calls:
        return []
    try:
        first = yield from calls[0]
    finally:
        rest = yield from despite_errors(calls[1:])
    return [first, *rest]
