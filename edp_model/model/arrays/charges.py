"""Writing a line of a ledger's bill."""

from ...kernels.compiling.jit import step
from ...kernels.curves.layout import Rows


@step
def add_charge(out: Rows, end: int, kink: float, value: float, below: float, above: float, part: int) -> int:
    """Add a `CHARGE` at `end`, and return the new end."""
    row = out[end]
    row["kink"] = kink
    row["value"] = value
    row["below"] = below
    row["above"] = above
    row["part"] = part
    return end + 1
