"""Applications, which are public, and circuit splits and saved labels, which are only counted."""

from django.contrib import admin

from computations.admin import display
from computations.admin.base import ReadOnlyAdmin
from computations.admin.display import column
from computations.models import Application, CircuitSplit, SavedLabels, manifest_of
from protocol.errors import Error


class ApplicationAdmin(ReadOnlyAdmin):
    ordering = ("-created_at",)
    list_display = ("name", "short_hash", "bundle", "uploaded")
    search_fields = ("name", "^hash")
    search_help_text = "A name, or the start of a hash."
    fields = ("name", "hash", "bundle", "uploaded", "uses", "contents")

    short_hash = column("hash", "hash", display.short)
    bundle = column("size", "bundle", display.size)
    uploaded = column("created_at", "uploaded (UTC)", display.moment)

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
            (each, f"{sum(stage.ands for stage in each.stages):,}") for each in manifest.programs
        ]
        state = [(each.name, f"{each.type.width:,}") for each in manifest.state]
        return display.fragment("manifest", programs=programs, state=state)


class CircuitSplitAdmin(ReadOnlyAdmin):
    joins = ("computation",)
    ordering = ("-computation__created_at",)
    list_display = ("short_id", "shape", "security", "version")
    search_fields = ("^computation__id",)
    search_help_text = "The start of a computation's id."
    _NOTE = "Which circuits are checked, and their keys, are sealed. No page shows them."
    fieldsets = ((None, {"fields": ("of", "shape", "security", "version"), "description": _NOTE}),)

    short_id = column("computation_id", "computation", display.short)
    of = column("computation_id", "computation", display.computation_link)
    security = column("computation__circuits", "security", display.security)

    @admin.display(description="circuits")
    def shape(self, row: CircuitSplit) -> str:
        """These two counts follow from S, and everyone knows them."""
        parameters = row.computation.parameters
        checked = parameters.circuits - parameters.evaluated
        return f"{parameters.evaluated} evaluated, {checked} checked"


class SavedLabelsAdmin(ReadOnlyAdmin):
    ordering = ("-pk",)
    list_display = ("variable", "of", "version", "stored", "committed")
    lookups = ("computation",)
    search_fields = ("variable", "^computation__id")
    search_help_text = "A variable's name, or the start of a computation's id."
    _NOTE = "The labels are sealed in the blob store. No page shows them."
    fieldsets = ((None, {"fields": (*list_display, "blob"), "description": _NOTE}),)

    of = column("computation_id", "computation", display.computation_link)
    stored = column("size", "size", display.size)

    @admin.display(description="committed", boolean=True)
    def committed(self, row: SavedLabels) -> bool:
        return row.held_by_id is None
