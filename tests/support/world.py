"""A site that does not behave as declared, for a controller to run."""

import random
from dataclasses import dataclass, field

from controlled import at


@dataclass
class Minute:
    """What a controller decided, and the flows that really followed."""

    decision: object
    flows: dict


@dataclass
class World:
    """Assets behind one meter. `other`, each of `stuck`, and `values` may be functions of the minute."""

    other: object = 0.0
    stuck: dict = field(default_factory=dict)
    values: object = None
    noise: float = 0.0  # the standard deviation of each measurement, in kW
    delay: int = 0  # minutes by which the meter is late
    asset_delay: int = 0  # and the assets' own meters
    lag: float = 0.0  # the share of a change that an asset has yet to make after a minute
    only_meter: bool = False
    silent: range = range(0)
    seed: int = 0

    def run(self, control, minutes=60):
        """Step the controller every minute."""
        rng, log = random.Random(self.seed), []
        running = dict.fromkeys(control.site.assets, 0.0)

        def now(value, k):
            return value(k) if callable(value) else value

        for k in range(minutes):
            measured = {}
            for name in ["meter"] if self.only_meter else ["meter", *running]:
                late = self.delay if name == "meter" else self.asset_delay
                if k > late and not (name == "meter" and k in self.silent):
                    measured[name] = log[k - 1 - late].flows[name] + rng.gauss(0, self.noise)
            decision = control.step(at(k), now(self.values, k), measured)
            for name, kw in decision.set_points.items():
                is_load = control.site.values(name).get("type") == "load"
                running[name] = kw + (0 if is_load else self.lag) * (running[name] - kw)
                if now(self.stuck.get(name), k) is not None:
                    running[name] = now(self.stuck[name], k)
            log.append(Minute(decision, running | {"meter": sum(running.values()) + now(self.other, k)}))
        return log
