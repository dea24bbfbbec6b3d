"""A scenario's data before it is read: from a site with series, and with the period that a caller gives."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...errors import SiteError
from ...io.document import Document
from ...io.text import quote
from ..devices.protocol import Device
from ..devices.registry import check_owner
from ..site.nodes import LISTED_AS
from ..site.site import Site, compiled
from .period import PeriodLike, period_keys


def check_series(series: object) -> None:
    """Refuse an argument `series` that does not go by node."""
    if series is not None and not isinstance(series, Mapping):
        raise SiteError(
            f"The series are a {type(series).__name__}. Give them by node and key, like "
            '{"meter": {"import_price": prices}}.'
        )


def _with_series(node: dict[str, Any], series: Mapping[str, Any]) -> dict[str, Any]:
    below = {
        key: [_with_series(child, series) for child in node[key]] for key in LISTED_AS.values() if key in node
    }
    return node | below | dict(series.get(node["name"], {}))


def of_site(site: Site, series: Mapping[str, Mapping[str, Any]] | None) -> Document:
    """The site's data, with each series in the place of its number."""
    check_series(series)
    for name, keys in (series or {}).items():
        compiled(site).number(name)  # It refuses a name that the site lacks.
        if not isinstance(keys, Mapping):
            raise SiteError(f'The series of {quote(name)} need a key, like {{"optimum": series}}.')
    for node in set(compiled(site).classes):
        if issubclass(node, Device):
            check_owner(node)
    return Document(_with_series(site.to_dict(), series or {}))


def with_period(document: Document, period: PeriodLike | None) -> Document:
    """The document with the keys of `period` added to its own period, or in their place."""
    keys = {} if period is None else period_keys(period)
    if not keys or not isinstance(document.data, Mapping):
        return document
    stated = document.data.get("period")
    own = stated if isinstance(stated, Mapping) else {}
    return replace(document, data={**document.data, "period": {**own, **keys}})
