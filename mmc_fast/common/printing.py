"""Print a result as a title and a small table, in a terminal or in a notebook."""

import html
from collections.abc import Iterator


class Printable:
    """A base for classes that say what their title and rows are."""

    __slots__ = ()

    def _title(self) -> str:
        raise NotImplementedError

    def _rows(self) -> Iterator[tuple[str, str]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        rows = [(str(name), text) for name, text in self._rows()]
        width = max((len(name) for name, _ in rows), default=0)
        return "\n".join([self._title(), *(f"  {name:{width}}  {text}" for name, text in rows)])

    def _repr_html_(self) -> str:
        cell = '<td style="text-align: left">{}</td>'
        rows = ("".join(cell.format(html.escape(str(each))) for each in row) for row in self._rows())
        return f"<b>{html.escape(self._title())}</b><table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"
