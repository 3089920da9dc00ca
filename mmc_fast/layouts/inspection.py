"""Describe a file, and what a run on it still needs."""

import contextlib
from dataclasses import replace

from mmc_fast.errors import InputError
from mmc_fast.files.faults import FileError
from mmc_fast.files.formats import list_trees, open_table
from mmc_fast.files.sources import Source
from mmc_fast.files.table import Table
from mmc_fast.layouts.binding import bind
from mmc_fast.layouts.detection import detect_layout, open_input
from mmc_fast.layouts.drafting.draft import draft_layout
from mmc_fast.layouts.first_rows import check_first_rows
from mmc_fast.layouts.options import InputOptions
from mmc_fast.layouts.shift_checks import ShiftChecks
from mmc_fast.layouts.shifts import find_shifts


def inspect_file(source: Source, options: InputOptions, list_columns: bool, draft: bool) -> tuple[list[str], str]:
    """The lines of a description; and with `draft`, the text of a layout to start from."""
    with contextlib.ExitStack() as stack:
        try:
            table, tree_error = stack.enter_context(open_input(source, options.layout)), None
        except FileError:
            raise
        except InputError as error:  # about which tree is meant
            table, tree_error = stack.enter_context(open_table(replace(source, tree=list_trees(source)[0]))), error
        lines = [source.path, *_contents(table)]
        lines += [f"record: {record}" for record in filter(None, [table.record()])]
        for name in table.names if list_columns else ():
            is_readable = table.can_read(table.members.get(name, (name,))[0])
            lines.append(f"    {name}: {table.type_of(name) if is_readable else 'unreadable'}")
        if table.is_blank and not draft:
            return [*lines, "ready to run, but it has no columns and no events"], ""
        layout = None
        try:
            layout = options.layout or detect_layout(table)
            if tree_error:
                raise tree_error
            tree = f", tree {table.tree}" if table.tree else ""
            lines.append(f"layout: {layout.name} ({layout.description or 'yours'}){tree}")
            binding = bind(table, replace(options, layout=layout))
            lines += [binding.describe_identification()] if binding.chosen else []
            notes = check_first_rows(table, binding)
            lines += [f"note: {notice}" for notice in notes.texts]
            shifts = find_shifts(binding, table.names) if layout.shifts else []
            checks = ShiftChecks(binding, table.names, shifts, ["*"])
            lines += [f"note: --shifts '*' would be refused, as {fault}" for fault in checks.faults()]
            lines += [f"note: {notice}" for notice in checks.notes()]
            if shifts:
                lines.append("shifts, for --shifts, and the columns that each changes:")
                lines += [f"    {shift.name}: {', '.join(shift.changed)}" for shift in shifts]
            lines.append(f"ready to run, reading {', '.join(binding.columns)}")
        except FileError:
            raise
        except InputError as error:
            lines.append(f"missing: {tree_error or error}")
        return lines, "" if not draft else layout.text if layout else draft_layout(table)


def _contents(table: Table) -> list[str]:
    def size(each: Table) -> str:
        return f"  {f'tree {each.tree}' if each.tree else 'table'}: {each.rows:,} rows, {len(each.columns)} columns"

    lines = [] if table.trees else [size(table)]
    for tree in table.trees:
        if tree == table.tree:
            lines.append(size(table))
        else:
            with open_table(replace(table.source, tree=tree)) as other:
                lines.append(size(other))
    if others := [name for name in table.other_objects if name not in table.trees]:
        lines.append(f"  other objects: {', '.join(others)}")
    return lines
