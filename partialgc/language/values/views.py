"""The wires of an array or record, and of the arrays and records that were read from it.

`a[i][j] = x` changes `a`, while an `a[i]` that was read before keeps its value. Copying each `a[i]`
would make a loop over a matrix take cubic time. So an item reads from its whole, and stores only
the old wires that have since been replaced there.
"""

from collections import defaultdict
from collections.abc import Sequence
from weakref import WeakSet

from partialgc.language.checks.unsaved import Loaded, Picked
from partialgc.language.gates.logic import Wires
from partialgc.language.trace import mistake
from partialgc.language.values.parts import Changes, Part
from partialgc_protocol.circuits.types import Array, Type


class View:
    """The wires of an array or record that was not read from another."""

    def __init__(
        self, type_: Type, wires: Wires, loaded: Loaded | None = None, picked: Picked | None = None
    ) -> None:
        self._wires, self._loaded, self.picked = wires, loaded, picked
        self.is_from_state = bool(loaded or (picked and picked.is_from_state))
        self._stride = type_.item.width if isinstance(type_, Array) else type_.width
        # The live item views, by index: None for a secret one, and 0 for any field of a record.
        self._items: defaultdict[int | None, WeakSet[ItemView]] = defaultdict(WeakSet)

    def read(self, positions: Sequence[int]) -> Wires:
        return [self._wires[position] for position in positions]

    def change(self, changes: Changes, writer: "ItemView | None" = None) -> None:
        self._preserve(changes, writer)
        if self._loaded and self.read(list(changes)) != list(changes.values()):
            self._loaded.change()
        self._store(changes)

    def item(self, part: Part) -> "ItemView":
        item = ItemView(self, part)
        self._items[None if part.index else part.positions[0] // self._stride].add(item)
        return item

    def _store(self, changes: Changes) -> None:
        for position, wire in changes.items():
            self._wires[position] = wire

    def _preserve(self, changes: Changes, writer: "ItemView | None") -> None:
        """Has every item but `writer` remember the wires that are about to be replaced."""
        if not self._items:
            return
        touched: defaultdict[int | None, Changes] = defaultdict(dict, {None: changes})
        for position, wire in changes.items():
            touched[position // self._stride][position] = wire
        for number, group in touched.items():
            for item in self._items.get(number, ()):
                if item is not writer:
                    item.remember(group)


class ItemView(View):
    """An item or field of `whole`. Only one that a secret index picked has wires of its own."""

    def __init__(self, whole: View, part: Part) -> None:
        super().__init__(part.type, part.read(whole.read) if part.index else [])
        self._whole, self._part = whole, part
        self.picked, self.is_from_state = whole.picked, whole.is_from_state
        self._replaced: Changes = {}

    def read(self, positions: Sequence[int]) -> Wires:
        if self._part.index:
            return super().read(positions)
        start = self._part.positions[0]
        in_whole = [start + position for position in positions]
        wires = self._whole.read(in_whole)
        return list(map(self._replaced.get, in_whole, wires)) if self._replaced else wires

    def remember(self, changes: Changes) -> None:
        in_whole = [at for at in changes if at in self._part.positions]
        for at, wire in zip(in_whole, self._whole.read(in_whole), strict=True):
            if self._replaced.setdefault(at, wire) == changes[at]:
                del self._replaced[at]

    def change(self, changes: Changes, writer: "ItemView | None" = None) -> None:
        if self._replaced:
            raise mistake(
                "the array or record that this was read from has changed since;"
                " read it again, or change a .copy() of it"
            )
        self._preserve(changes, writer)
        self._whole.change(self._part.write(self._whole.read, changes), writer=self)
        if self._part.index:
            self._store(changes)
