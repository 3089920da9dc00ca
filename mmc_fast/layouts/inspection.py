"""Describe a file, and draft a layout for it."""

import difflib
import json
import re
import textwrap
from dataclasses import replace

from mmc_fast.errors import InputError
from mmc_fast.files.columns import type_of
from mmc_fast.files.faults import FileError
from mmc_fast.files.formats import open_table
from mmc_fast.files.sources import Source
from mmc_fast.files.table import Table
from mmc_fast.layouts.binding import bind
from mmc_fast.layouts.detection import detect_layout, open_input
from mmc_fast.layouts.options import InputOptions
from mmc_fast.layouts.sanity import check_first_rows
from mmc_fast.layouts.schema import builtin_layouts

COLUMNS_IN_A_DRAFT = 300


def inspect_file(source: Source, options: InputOptions, list_columns: bool) -> tuple[list[str], str]:
    """The lines of a description, and the text of a layout to start from."""
    lines = [source.path]
    with open_table(source, min) as table:
        for tree in table.trees or [""]:
            with open_table(replace(source, tree=tree or None)) as each:
                lines.append(
                    f"  {f'tree {tree}' if tree else 'table'}: {each.rows:,} rows, {len(each.columns)} columns"
                )
        if others := [name for name in table.other_objects() if name not in table.trees]:
            lines.append(f"  other objects: {', '.join(others)}")
        draft = _draft(table)
    try:
        with open_input(source, options.layout) as table:
            draft = _draft(table)
            lines += [f"record: {record}" for record in filter(None, [table.record()])]
            for name in table.columns if list_columns else ():
                lines.append(
                    f"    {name}: {type_of(table.empty([name])[name]) if table.can_read(name) else 'unreadable'}"
                )
            layout = options.layout or detect_layout(table)
            draft = layout.text
            lines.append(
                f"layout: {layout.name} ({layout.description or 'yours'}){f', tree {table.tree}' if table.tree else ''}"
            )
            binding = bind(table, replace(options, layout=layout))
            check_first_rows(table, binding)
            lines += [f"note: {notice}" for notice in (*binding.notices, *table.oddities(binding.columns))]
            lines.append(f"ready to run, reading {', '.join(binding.columns)}")
    except FileError:
        raise
    except InputError as error:
        lines.append(f"missing: {error}")
    return lines, draft


def _draft(table: Table) -> str:
    """The native layout, with the file's most similar columns as comments: a wrong guess must not run unseen."""
    columns = [*table.columns, *table.members]

    def with_suggestions(line: re.Match[str]) -> str:
        similar = difflib.get_close_matches(line[1], columns, n=3, cutoff=0.5)
        return line[0] if line[1] in columns or not similar else f"{line[0]}  # perhaps {json.dumps(similar)[1:-1]}"

    native = builtin_layouts()["native"].text
    body = re.sub(r'^\w+ = "(\w+)\??"$', with_suggestions, native[native.index("[tau1]") :], flags=re.MULTILINE)
    listing = textwrap.indent(textwrap.fill(json.dumps(columns[:COLUMNS_IN_A_DRAFT])[1:-1], 110), "#   ")
    return (
        '# Replace each name with your column, or with a number. A "?" marks a column that may be absent.\n'
        f"# The file's columns, up to {COLUMNS_IN_A_DRAFT}:\n{listing}\n"
        f'version = 1\nunits = "GeV"\nmissing = [-999]\n\n{body}'
    )
