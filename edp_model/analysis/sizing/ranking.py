"""Which size of a sweep is best, and what its figures leave out."""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

from ...io.text import shorten
from ...notices import Notice
from .investment import Appraisal, Financing
from .runs import Failure, Run

# A period of this many days stands for a year.
_FEWEST_DAYS = 360
# Less than this many EUR is shown as 0.00.
HALF_A_CENT = 0.005
# Avoided shortfall is worth a warning from this share of the greatest gain.
_NOTABLE_SHARE = 0.01


class Row(NamedTuple):
    """A combination's back-test, and that of the same site without the varied assets."""

    own: Run | Failure
    bare: Run | Failure

    @property
    def error(self) -> str:
        if isinstance(self.own, Failure):
            return self.own.error
        return f"Without the varied assets: {self.bare.error}" if isinstance(self.bare, Failure) else ""

    def gain(self) -> "Gain | None":
        """The two runs, if both could be made."""
        if isinstance(self.own, Failure) or isinstance(self.bare, Failure):
            return None
        return Gain(self.own, self.bare)

    def figures(self, financing: Financing | None) -> dict[str, float]:
        """Those of its columns in the sweep's table that can be told."""
        if isinstance(self.own, Failure):
            return {}
        figures = {
            "cost": self.own.cost,
            "saving": self.own.saving,
            "hindsight_saving": self.own.hindsight_saving,
            "breaches": self.own.breaches,
            "shortfall": self.own.shortfall,
            "cycles": self.own.cycles,
        }
        if gain := self.gain():
            figures |= {"gain": gain.eur, "yearly_gain": gain.yearly}
            if financing:
                figures |= gain.appraised(financing)._asdict()
        return figures


class Gain(NamedTuple):
    """What the varied assets add to a site that is controlled without them."""

    own: Run
    bare: Run

    @property
    def eur(self) -> float:
        return self.bare.cost - self.own.cost

    @property
    def yearly(self) -> float:
        return self.bare.yearly_cost - self.own.yearly_cost

    def appraised(self, financing: Financing) -> Appraisal:
        return financing.appraise(self.own.sizes.values(), self.yearly)


class _Rank(NamedTuple):
    """Lower is better. Of equal costs the lesser value leads: a greater one only means a worse bare site."""

    breaches: int
    lifetime_cost: int
    npv: float


def runs_in(rows: list[Row]) -> list[Run]:
    """The back-tests of the combinations that could be run."""
    return [row.own for row in rows if isinstance(row.own, Run)]


def consumers_in(rows: list[Row]) -> list[str]:
    """The varied assets that take energy when left to themselves, such as chargers."""
    return sorted({name for run in runs_in(rows) for name in run.consumers})


def why_none_is_best(rows: list[Row], financing: Financing | None) -> str:
    """Why the gain cannot be set against the investment; empty if it can."""
    if financing is None:
        return ""
    sizes = [pair for run in runs_in(rows) for pair in run.sizes.items()]
    priced = {name for name, size in sizes if financing.price_of(size)}
    free = sorted({name for name, _ in sizes} - priced)
    if consumers := consumers_in(rows):
        cause = f"counts the energy for {', '.join(map(shorten, consumers))} as a loss"
    elif free and priced:
        cause = f"includes that of {', '.join(map(shorten, free))}, for which no price is paid"
    else:
        return ""
    return (
        f"No size is named best, because the gain {cause}. It is measured against the site without any of "
        "the varied assets. Compare the bills, or vary only the assets that would be bought."
    )


def best_rows(rows: list[Row], cases: Sequence[Hashable], financing: Financing) -> list[int]:
    """The row that pays most in each case where any does; that with the lowest cost over the lifetime first.

    Rows are of one case if they have the same limits and prices, and so the same site to gain against. A row
    that breaks limits more often than that site does not count.
    """
    best: dict[Hashable, int] = {}
    ranks: dict[int, _Rank] = {}
    for k, (row, case) in enumerate(zip(rows, cases, strict=True)):
        gain = row.gain()
        if gain is None or gain.own.breaches > gain.bare.breaches:
            continue
        appraisal = gain.appraised(financing)
        if appraisal.npv > (ranks[best[case]].npv if case in best else HALF_A_CENT):
            best[case] = k
            cost = appraisal.investment + financing.annuity * gain.own.yearly_cost
            ranks[k] = _Rank(gain.own.breaches, round(cost), appraisal.npv)
    return sorted(best.values(), key=ranks.__getitem__)


def warnings(rows: list[Row], financing: Financing | None, days: float) -> Iterator[Notice]:
    """What a reader must know of the figures."""
    gains = [gain for row in rows if (gain := row.gain())]
    if days < _FEWEST_DAYS:
        text = (
            f"The period is {days:.3g} {'day' if days == 1 else 'days'} long, too short to stand for a year: "
            "prices, sun and loads change with the season."
        )
        if financing and gains:
            text += " The figures for a year only scale it up."
        yield Notice(text, "short_period")
    if missed := sorted({name for gain in gains for name in gain.bare.missed}):
        text = (
            f"The policy cannot decide without {', '.join(map(shorten, missed))}, so a run without that is "
            "left to itself. The gain then includes what the policy saves with other assets."
        )
        yield Notice(text, "policy_needs_asset", missed[0])
    breaks_a_limit = any(isinstance(row.bare, Run) and row.bare.breaches for row in rows)
    if breaks_a_limit and any(gain.eur for gain in gains) and not consumers_in(rows):
        text = "Without the varied assets the site breaks a limit. The gain puts no price on mending that."
        yield Notice(text, "breach_not_priced")
    avoided = max((gain.bare.shortfall - gain.own.shortfall for gain in gains), default=0.0)
    if avoided > max([HALF_A_CENT, *(_NOTABLE_SHARE * gain.eur for gain in gains)]):
        text = (
            f"Up to {avoided:,.2f} EUR of the gain is not money off the bill. It is the cost that is "
            "counted for energy that vehicles or heat buffers would have gone without."
        )
        yield Notice(text, "gain_from_shortfall")
    if financing and any(
        gain.appraised(financing).investment == 0 and abs(gain.eur) > 1e-6 for gain in gains
    ):
        text = "Some sizes cost nothing to buy, because the asset has no rating or capacity with a price."
        yield Notice(text, "size_not_priced")
