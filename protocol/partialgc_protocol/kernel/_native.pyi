def backend(index: int, /) -> str | None: ...
def run(
    backend: str,
    operation: str,
    threads: int,
    lanes: int,
    counter: int,
    arguments: tuple[object, ...],
    /,
) -> bool: ...
