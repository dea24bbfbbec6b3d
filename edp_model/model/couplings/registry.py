"""Couplings that one key switches on. To add one, declare its key on `AnyAsset`, and list it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, Protocol

from ..arrays.rows import SiteArrays
from .blocks import Coupling
from .ramp import Ramp

if TYPE_CHECKING:
    from ..period.series import Leeway, PeriodSeries


class KeyedCoupling(Protocol):
    """A kind of coupling. An asset that has its `key` is told its last set-point, as `last_import`."""

    key: ClassVar[str]

    @classmethod
    def over_period(cls, series: "PeriodSeries", node: int, value: float, leeway: "Leeway") -> Coupling:
        """The coupling of an asset over a period, by the key's value."""

    @staticmethod
    def window(site: SiteArrays, node: int, value: float, is_careful: bool) -> tuple[float, float]:
        """The least and the greatest flow that it leaves the asset in this step.

        If `is_careful`, that is without the flows that would break it in a later step.
        """


KEYED: tuple[type[KeyedCoupling], ...] = (Ramp,)
KEYS = frozenset(kind.key for kind in KEYED)


def keyed_assets(
    site: SiteArrays, stated: Sequence[Mapping[str, object]]
) -> Iterator[tuple[type[KeyedCoupling], int, float]]:
    """Each such coupling of a site, with its node and the key's value. `stated` has each node's keys."""
    for node in site.nodes["is_steadied"].nonzero()[0].tolist():
        for kind in KEYED:
            if isinstance(value := stated[node].get(kind.key), float):
                yield kind, node, value


def set_windows(site: SiteArrays, stated: Sequence[Mapping[str, object]], is_careful: bool = True) -> None:
    """Write into the site's arrays the flows that these couplings leave each asset in this step."""
    windows: dict[int, list[tuple[float, float]]] = {}
    for kind, node, value in keyed_assets(site, stated):
        windows.setdefault(node, []).append(kind.window(site, node, value, is_careful))
    for node, own in windows.items():
        site.nodes[node]["window_low"] = max(low for low, _ in own)
        site.nodes[node]["window_high"] = min(high for _, high in own)
