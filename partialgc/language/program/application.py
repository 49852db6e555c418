"""An application: state, and the programs that members may run on it."""

import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from types import MappingProxyType
from typing import Any, Literal, NamedTuple, TypeVar

from partialgc import bristol
from partialgc.language.checks import foreign_errors, nondeterminism, overflow_leaks, unsaved
from partialgc.language.library.imported import BristolCircuit, by_position
from partialgc.language.overflow import wider_types
from partialgc.language.program.compiler import Compiled, compile_program
from partialgc.language.program.cost import Cost, cost_of
from partialgc.language.program.run import Run, checked_name
from partialgc.language.state import State, Table
from partialgc.language.trace import Line, authors_line, mistake, tracing
from partialgc.language.traced import Traced
from partialgc.language.values.conversion import checked_type
from partialgc.simulator import Simulation
from partialgc.simulator.probes import Probes
from partialgc.user_files import open_user_file
from partialgc_protocol.circuits import manifest as compiled_form
from partialgc_protocol.circuits.bundle import Bundle
from partialgc_protocol.circuits.manifest import DEFAULT_MEMBERS, MAX_MEMBERS, Manifest, Variable
from partialgc_protocol.circuits.types import Bytes, Text, Type, UInt
from partialgc_protocol.crypto import bits
from partialgc_protocol.errors import InvalidValue
from partialgc_protocol.evaluator import parameters
from partialgc_protocol.evaluator.parameters import CUT_AND_CHOOSE, DEFAULT_CIRCUITS
from partialgc_protocol.text import is_printable

Body = TypeVar("Body", bound=Callable[[Run], None])
Declared = TypeVar("Declared", State, Table)


class _Source(NamedTuple):
    body: Callable[[Run], object]
    owner_only: bool
    reveals_overflow: bool
    declaration: nondeterminism.Declaration | None


class _Default(int):
    """Lets a default argument be told apart from the same number passed explicitly."""


_NOT_GIVEN = _Default(DEFAULT_CIRCUITS)


class Application:
    """`max_members` bounds a computation's members, and so sets the width of `run.caller`.

    With `checked`, an overflow declines the run.
    """

    def __init__(
        self,
        name: str,
        max_members: int = DEFAULT_MEMBERS,
        *,
        upgradable: bool = False,
        checked: bool = False,
    ) -> None:
        if not isinstance(name, str) or not 0 < len(name) <= 200 or not is_printable(name):
            raise mistake("an application's name must be 1 to 200 printable characters")
        if type(max_members) is not int or not 1 <= max_members <= MAX_MEMBERS:
            raise mistake(f"max_members must be a whole number from 1 to {MAX_MEMBERS:,}")
        self._name = name
        self._max_members = max_members
        self._upgradable = bool(upgradable)
        self._checked = bool(checked)
        self._declared: dict[str, State | Table] = {}
        self._initial: dict[str, bytes] = {}
        self._imported: set[str] = set()
        self._sources: dict[str, _Source] = {}
        self._cells: dict[tuple[str, str], int | None] = {}
        self._bundle: Bundle | None = None
        self._probes: Probes = {}

    @property
    def name(self) -> str:
        return self._name

    @property
    def variables(self) -> Mapping[str, State]:
        return self._declared_of(State)

    @property
    def tables(self) -> Mapping[str, Table]:
        return self._declared_of(Table)

    @property
    def hash(self) -> str:
        """Names the compiled application. The same source gives the same hash anywhere."""
        return self.compile().manifest.digest

    def __repr__(self) -> str:
        return f"<Application {self._name!r}>"

    def state(self, name: str, type: Type, initial: Any = None) -> State:
        """Declare a variable. It starts as all zeros unless `initial` is given."""
        variable = State(checked_name("variable", name), checked_type(type))
        if name in self._imported:
            variable = self.variables[name]
            if variable.type != type:
                raise mistake(f"the imported circuit has {name!r} as {variable.type}, not {type}")
        return self._declare(variable, initial)

    def table(self, name: str, type: Type, key: Type | None = None, initial: Any = None) -> Table:
        """Declare rows of `type`, by default one for each member. Both servers see the keys."""
        key = UInt(self._max_members.bit_length()) if key is None else checked_type(key)
        if not isinstance(key, UInt | Bytes | Text):
            raise mistake(f"a table's key must be a UInt, Bytes or Text, not {key}")
        if key.width > 8 * compiled_form.MAX_KEY_BYTES:
            raise mistake(f"a table's key may take at most {compiled_form.MAX_KEY_BYTES:,} bytes")
        return self._declare(Table(checked_name("table", name), checked_type(type), key), initial)

    def program(
        self, name: str | None = None, *, owner_only: bool = False, reveals_overflow: bool = False
    ) -> Callable[[Body], Body]:
        """Decorate a function of a `Run`. It is called when the application is compiled.

        `reveals_overflow` says that its caller may learn of an overflow that depends on the state
        or on the generator's input.
        """
        if callable(name):
            raise mistake("write @app.program(), with the parentheses")

        def register(body: Body) -> Body:
            key = checked_name("program", getattr(body, "__name__", None) if name is None else name)
            if not self._declares_anew("program", key) and key in self._sources:
                raise mistake(f"the program name {key!r} is used twice; give each its own")
            self._invalidate()
            self._sources[key] = _Source(
                body, bool(owner_only), bool(reveals_overflow), nondeterminism.Declaration.here()
            )
            return body

        return register

    def compile(self) -> Bundle:
        """The circuits and their manifest, cached until the application changes."""
        if self._bundle is None:
            self._bundle = self._compile()
        return self._bundle

    def simulate(
        self, seed: int | str | bytes | None = None, *, overflow: Literal["warn", "ignore"] = "warn"
    ) -> Simulation:
        """A new computation that runs the same circuits in the clear, seen by its owner.

        Two with one `seed` draw the same random values. An overflow gives an `OverflowWarning`,
        unless `overflow` is "ignore".
        """
        return Simulation.start(self.compile(), seed, self._probes, overflow)

    def cost(
        self,
        program: str,
        circuits: int = _NOT_GIVEN,
        semi_honest: bool = False,
        *,
        engine: str = CUT_AND_CHOOSE,
    ) -> Cost:
        """What one run of `program` costs in a computation created with the same arguments."""
        is_given = circuits is not _NOT_GIVEN
        if engine == CUT_AND_CHOOSE:
            # Unlike `create`, this lets `semi_honest` override `circuits`. That is released API.
            wanted = circuits if is_given else DEFAULT_CIRCUITS
            circuits = parameters.Parameters(1 if semi_honest else wanted).circuits
        else:
            circuits = parameters.circuits_for(engine, circuits if is_given else None, semi_honest)
        return cost_of(self.compile().manifest, program, engine, circuits)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the compiled application, which holds no Python."""
        data = self.compile().to_bytes()
        with open_user_file(path, "wb") as file:
            file.write(data)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Application":
        """Read what `save` wrote. It can be used like its source, but not changed."""
        with open_user_file(path, "rb") as file:
            bundle = Bundle.from_bytes(file.read())
        bundle.validate()
        manifest = bundle.manifest
        app = cls("loaded", manifest.max_members)
        app._name = manifest.name
        app._declared = {v.name: State(v.name, v.type) for v in manifest.state}
        app._declared |= {t.name: Table(t.name, t.type, t.key) for t in manifest.tables}
        app._bundle = bundle
        return app

    @classmethod
    def from_bristol(
        cls,
        path: str | PathLike[str],
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
        bit_order: str = "lsb",
        name: str = "bristol",
    ) -> "Application":
        """An application whose program `run` is a circuit in either Bristol format.

        Each entry is `"evaluator"` (the default), `"generator"` or `"state:NAME"`.
        """
        circuit, app = BristolCircuit(path, bit_order), cls(name)
        sources = app._connections("inputs", circuit.input_widths, inputs)
        targets = app._connections("outputs", circuit.output_widths, outputs)
        saved = [target for target in targets.values() if isinstance(target, State)]
        if len(set(saved)) < len(saved):
            raise mistake("two outputs go to one variable; give each its own")

        @app.program()
        def run(run: Run) -> None:
            take = {"evaluator": run.evaluator_input, "generator": run.generator_input}
            give = {"evaluator": run.evaluator_output, "generator": run.generator_output}
            values = [
                run.load(source)
                if isinstance(source, State)
                else take[source](f"in{k}", UInt(circuit.input_widths[k]))
                for k, source in sources.items()
            ]
            results = [circuit(*values)] if len(targets) == 1 else circuit(*values)
            for (k, target), result in zip(targets.items(), results, strict=True):
                if isinstance(target, State):
                    run.save(target, result)
                else:
                    give[target](f"out{k}", result)

        return app

    def to_bristol(
        self, program: str, path: str | PathLike[str], stage: int | None = None
    ) -> tuple[list[str], list[str]]:
        """Write a program in Bristol Fashion. Returns what its inputs and outputs are, in order."""
        bundle = self.compile()
        stages = bundle.manifest.program(program).stages
        if (stage is None and len(stages) > 1) or (stage or 0) not in range(len(stages)):
            raise InvalidValue(f"give {program} a stage= from 0 to {len(stages) - 1}")
        return bristol.write(path, bundle, stages[stage or 0])

    def _connections(
        self, kind: str, widths: Sequence[int], entries: Sequence[str] | None
    ) -> dict[int, str | State]:
        if isinstance(entries, str):
            raise mistake(f"{kind} must be a list, as in [{entries!r}]")
        entries = ["evaluator"] * len(widths) if entries is None else entries
        ends: dict[int, str | State] = {}
        for k, entry in by_position(kind, widths, entries).items():
            if entry in ("evaluator", "generator"):
                ends[k] = entry
            elif isinstance(entry, str) and entry.startswith("state:"):
                name = entry.removeprefix("state:")
                ends[k] = self.state(name, UInt(widths[k]))
                self._imported.add(name)
            else:
                raise mistake(f'{entry!r} is not "evaluator", "generator" or "state:NAME"')
        return ends

    def _declared_of(self, kind: type[Declared]) -> Mapping[str, Declared]:
        return MappingProxyType({k: it for k, it in self._declared.items() if isinstance(it, kind)})

    def _declare(self, declared: Declared, initial: Any) -> Declared:
        name = declared.name
        if self._declares_anew("variable", name):
            self._initial.pop(name, None)
        elif name in self._declared and self._declared[name] is not declared:
            raise mistake(f"the variable name {name!r} is used twice; give each its own")
        try:
            start = None if initial is None else declared.type.encode(initial, "the initial value")
        except InvalidValue as error:
            raise mistake(str(error)) from None
        self._invalidate()
        self._declared[name] = declared
        if start is not None:
            self._initial[name] = bits.pack(start) if start.any() else b""
        return declared

    def _declares_anew(self, kind: str, name: str) -> bool:
        """Whether an earlier run of a notebook's cell declared the name, which may be replaced."""
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        cell = shell.execution_count if shell else None
        earlier, self._cells[kind, name] = self._cells.get((kind, name), cell), cell
        return earlier != cell

    def _invalidate(self) -> None:
        if self._bundle and not self._sources:
            raise mistake("a loaded application cannot change; change its source and compile that")
        self._bundle = None

    def _compile(self) -> Bundle:
        if not self._sources:
            raise mistake(f"{self._name} has no program; add one with @app.program()")
        generator_inputs: dict[str, Type] = {}
        compiled = {name: self._compile_program(name, generator_inputs) for name in self._sources}
        manifest = Manifest(
            format=compiled_form.FORMAT,
            name=self._name,
            max_members=self._max_members,
            state=tuple(
                Variable(name, variable.type, self._initial.get(name, b""))
                for name, variable in self.variables.items()
            ),
            carries=tuple(carry for program in compiled.values() for carry in program.carries),
            programs=tuple(it.program for it in compiled.values()),
            tables=tuple(
                compiled_form.Table(name, table.type, table.key, self._initial.get(name, b""))
                for name, table in self.tables.items()
            ),
            upgradable=self._upgradable,
        )
        manifest.validate()
        self._probes = {name: program.probes for name, program in compiled.items()}
        circuits = {k: v for program in compiled.values() for k, v in program.circuits.items()}
        return Bundle.of(manifest, circuits)

    def _compile_program(self, name: str, generator_inputs: dict[str, Type]) -> Compiled:
        traced, source = Traced(self._max_members.bit_length(), self._checked), self._sources[name]
        code = getattr(inspect.unwrap(source.body), "__code__", None)
        line = Line(code.co_filename, code.co_firstlineno) if code else authors_line()
        with (
            tracing(traced.builder, traced.faults, traced.arrays),
            foreign_errors.explaining(),
            nondeterminism.watching(source.body, source.declaration, line),
        ):
            returned = source.body(Run(traced, self._declared, generator_inputs))
            traced.advised = wider_types.warn()
            unsaved.check(traced)
        if returned is not None:
            raise mistake(f"{name} returns a value; use run.evaluator_output()", line)
        compiled = compile_program(name, source.owner_only, traced, line)
        if self._checked and not source.reveals_overflow:
            overflow_leaks.check(name, traced)
        return compiled
