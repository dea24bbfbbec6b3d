"""Keeping the meters' registers in line with the readings that come from outside."""

from collections.abc import Container

import numpy as np

from ...model.site.compiled import Compiled
from ..readings import Changes


def counting(site: Compiled) -> list[str]:
    """The meters of which the quarter so far is known."""
    return [site.names[n] for n in np.flatnonzero(~np.isnan(site.arrays.nodes["import_kwh"])).tolist()]


def cleared(site: Compiled) -> Compiled:
    """The site with nothing known of the quarter so far."""
    return site.changed({name: {"metered": None} for name in counting(site)})


def are_of_another_minute(site: Compiled, elapsed: float) -> bool:
    """Whether the site states registers, for a moment that is not `elapsed` minutes into the quarter."""
    return bool(abs(site.arrays.nodes[0]["elapsed_minutes"] - elapsed) >= 1 and counting(site))


def following_eans(site: Compiled, read: Container[str], measured: Container[str]) -> Changes:
    """The registers of locations that have no reading of their own, while one of their EANs was `read`.

    Their net becomes that of their EANs. What they have counted both ways stays.
    """
    changes = Changes()
    nodes = site.arrays.nodes
    for location in site.of_kind("location"):
        name = site.names[location]
        own = site.values(location).get("metered", {})
        below = np.flatnonzero(site.parent == location)
        if name not in read and not (own and name in measured) and any(site.names[n] in read for n in below):
            net = float(np.nansum(nodes["import_kwh"][below] - nodes["export_kwh"][below]))
            both = min(own.get("import_kwh", 0.0), own.get("export_kwh", 0.0))
            changes[name] = {
                "metered": {"import_kwh": both + max(net, 0.0), "export_kwh": both + max(-net, 0.0)}
            }
    return changes
