"""Small controllers for tests."""

from datetime import UTC, datetime, timedelta

import edp_model as edp

NOON = datetime(2025, 6, 2, 12, tzinfo=UTC)


TRUCK = edp.Asset("truck", optimum=80, min_import=0, deviation=0.5)


def at(minutes):
    return NOON + timedelta(minutes=minutes)


def controller(*assets, ean=None, settings=None, **keys):
    site = edp.Site(edp.Location("site", eans=[edp.EAN("meter", assets=assets, **ean or {})], **keys))
    return edp.Controller(site, **settings or {})


def imported(control):
    return control.site.values("site").get("metered", {}).get("import_kwh", 0)
