"""A shop whose bills can be worked out by hand, and some policies for it."""


def shop(**keys):
    """5 kW for two hours at 0.1 and two at 0.3 cost 4 EUR. Each kWh through the battery saves 0.2."""
    assets = [
        {"name": "hall", "type": "load", "power": 5},
        {"name": "battery", "type": "battery", "power": 10, "capacity": 10, "soc": 0, "efficiency": 1},
    ]
    meter = {"name": "meter", "import_price": {"daily": {"00:00": 0.1, "02:00": 0.3}}, "export_price": 0}
    period = {"start": "2025-06-02T00:00", "end": "2025-06-02T04:00"}
    eans = [meter | {"assets": assets}]
    return {"version": 1, "name": "shop", "period": period, "max_import": 12, "eans": eans} | keys


def by_the_clock(seen):
    return {"battery": 5 if seen.time.hour < 2 else -5}


def flat_out(seen):
    return {"battery": 10 if seen.time.hour < 2 else -5}


def failing(seen):
    return {"battery": 1 / (1 - seen.time.hour)}


class Counting:
    """As `by_the_clock`, but only in its first run."""

    steps = 0

    def decide(self, seen):
        self.steps += 1
        return {"battery": 5 if self.steps <= 8 else -5}
