"""Applications, which are public, and circuit splits and saved labels, which are only counted."""

from django.contrib import admin

from computations.admin import base, display
from computations.admin.display import column, derived
from computations.models import Application, SavedLabels, manifest_of
from partialgc_protocol.circuits.manifest import Program
from partialgc_protocol.errors import Error


class ApplicationAdmin(base.ReadOnlyAdmin):
    ordering = ("-created_at",)
    list_display = ("title", "short_hash", "bundle", "uploaded")
    search_fields = ("name", "^hash")
    search_help_text = "A name, or the start of a hash."
    fields = ("title", "hash", "bundle", "uploaded", "uses", "contents")

    title = column("name", "name", display.text)
    short_hash = column("hash", "hash", display.short_id)
    uploaded = column("created_at", "uploaded (UTC)", display.moment)

    @admin.display(description="bundle", ordering="size")
    def bundle(self, row: Application) -> str:
        return display.size(row.size) if row.blob else display.badge("pruned")

    @admin.display(description="computations")
    def uses(self, row: Application) -> str:
        return display.list_link("computation", f"{row.computations.count():,}", application=row.pk)

    @admin.display(description="contents")
    def contents(self, row: Application) -> str:
        try:
            manifest = manifest_of(row.pk)
        except Error as error:
            return str(error)
        programs = [
            (each, display.text(each.name), sum(it.ands for it in each.stages), _features(each))
            for each in manifest.programs
        ]
        state = [(each, display.text(each.name)) for each in manifest.state]
        tables = [(each, display.text(each.name)) for each in manifest.tables]
        return display.fragment(
            "manifest", manifest=manifest, programs=programs, state=state, tables=tables
        )


def _features(program: Program) -> str:
    tables = dict.fromkeys(display.visible(row.table) for row in program.rows)
    features = {
        f"rows of {', '.join(tables)}": tables,
        "the time": any(stage.now for stage in program.stages),
        "random bits": any(stage.random_bits for stage in program.stages),
        "may decline": program.messages,
    }
    return "; ".join(text for text, is_used in features.items() if is_used)


class CircuitSplitAdmin(base.ComputationPartAdmin):
    ordering = ("-computation__created_at",)
    list_display = ("name", "shape", "security", "version")
    _NOTE = "The split, the key offset, the keys and the seeds are sealed. No page shows them."
    fieldsets = ((None, {"fields": ("computation_link", *list_display[1:]), "description": _NOTE}),)

    security = column("computation__engine", "security", display.security, "computation__circuits")
    shape = derived("circuits", lambda row: row.computation.engine.shape)
    """The numbers of circuits follow from the public definition, so they are no secret."""


class SavedLabelsAdmin(base.ReadOnlyAdmin):
    joins = base.COMPUTATION_JOINS
    ordering = ("-pk",)
    list_display = ("name", "computation_link", "version", "stored", "committed")
    lookups = ("computation",)
    search_fields = ("variable", *base.COMPUTATION_SEARCH)
    search_help_text = "A variable's or computation's name, or the start of a computation's id."
    _NOTE = "The labels are sealed, wherever this site keeps its blobs. No page shows them."
    fieldsets = ((None, {"fields": (*list_display, "blob"), "description": _NOTE}),)

    name = column("variable", "variable", display.text)
    computation_link = column("computation", "computation", display.computation_link)
    stored = column("size", "size", display.size)

    @admin.display(description="committed", boolean=True)
    def committed(self, row: SavedLabels) -> bool:
        return row.held_by_id is None
