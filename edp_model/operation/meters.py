"""Keeping the meters' registers in line with the readings that come from outside."""

from collections.abc import Container

from ..site.site import Site
from ..site.tariffs import net_kwh
from .inputs import Changes


def cleared(site: Site) -> Site:
    """The site with nothing known of the quarter so far."""
    pairs = zip(site.names, site._values, strict=True)
    return site.replace({name: {"metered": None} for name, values in pairs if "metered" in values})


def are_of_another_minute(site: Site, elapsed: float) -> bool:
    """Whether the site states registers, for a moment that is not `elapsed` minutes into the quarter."""
    stated = site._values[0].get("quarter", {}).get("elapsed_minutes", elapsed)
    return abs(stated - elapsed) >= 1 and any("metered" in values for values in site._values)


def following_eans(site: Site, read: Container[str], measured: Container[str]) -> Changes:
    """The registers of locations that have no reading of their own, while one of their EANs was `read`.

    Their net becomes that of their EANs. What they have counted both ways stays.
    """
    changes, eans = Changes(), dict[int, list[int]]()
    for n, kind in enumerate(site._kinds):
        if kind == "ean":
            eans.setdefault(int(site._ledger.parent[n]), []).append(n)
    for location, below in eans.items():
        name, own = site.names[location], site._values[location].get("metered", {})
        if name not in read and not (own and name in measured) and any(site.names[n] in read for n in below):
            net = sum(net_kwh(site._values[n]) for n in below)
            both = min(own.get("import_kwh", 0.0), own.get("export_kwh", 0.0))
            changes[name] = {
                "metered": {"import_kwh": both + max(net, 0.0), "export_kwh": both + max(-net, 0.0)}
            }
    return changes
