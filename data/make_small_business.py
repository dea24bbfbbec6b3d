"""Makes small-business.csv and small-business-hidden.csv, which are synthetic.

python data/make_small_business.py
"""

import math
import random
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

START = datetime(2025, 6, 2)
DAYS = 2
DAYS_BEFORE = 7  # the history from which a controller forecasts
BURSTS_A_DAY = 10


def quarters(rng: random.Random) -> Iterator[str]:
    """The hall's load, the sun and the price, up to the day after the period."""
    yield "time,hall (kW),solar (kW),day-ahead (EUR/MWh)"
    for day in range(-DAYS_BEFORE, DAYS + 1):
        clear = rng.uniform(0.3, 1)
        level = rng.gauss(95, 10)
        for quarter in range(96):
            time = START + timedelta(days=day, minutes=15 * quarter)
            hour = quarter / 4
            is_open = time.weekday() < 5 and 7 <= hour < 18
            load = (15 if is_open else 4) * rng.uniform(0.85, 1.15)
            solar = 22 * clear * max(math.cos((hour - 13.7) / 15 * math.pi), 0) ** 2 * rng.uniform(0.6, 1)
            morning, noon, evening = (
                math.exp(-(((int(hour) - at) / width) ** 2)) for at, width in ((7.5, 1.5), (13, 3), (20, 2))
            )
            price = level + 40 * morning - 100 * clear * noon + 70 * evening
            yield f"{time:%Y-%m-%dT%H:%M}+02:00,{load:.1f},{solar:.1f},{price:.0f}"


def hidden_load(rng: random.Random) -> Iterator[str]:
    """A compressor, a kettle and the like, which run for 5 to 40 minutes in working hours."""
    rows_an_hour = 12
    kw = [0.5] * (24 * rows_an_hour * DAYS)
    for day in range(DAYS):
        for _ in range(BURSTS_A_DAY):
            first = int((24 * day + rng.uniform(7, 17)) * rows_an_hour)
            power = rng.uniform(2, 7)
            for row in range(first, first + rng.randint(1, 8)):
                kw[row] += power
    yield "time,hidden (kW)"
    for row, level in enumerate(kw):
        yield f"{START + timedelta(hours=row / rows_an_hour):%Y-%m-%dT%H:%M}+02:00,{level:.1f}"


def main() -> None:
    rng = random.Random(1)
    for name, lines in (("small-business", quarters(rng)), ("small-business-hidden", hidden_load(rng))):
        Path(__file__).with_name(f"{name}.csv").write_text("\n".join(lines) + "\n", newline="\n")


if __name__ == "__main__":
    main()
