"""Makes grocer-meter.csv and grocer-prices.csv, which are synthetic: python data/make_grocer.py"""

import math
import random
from datetime import datetime, timedelta
from pathlib import Path


def main() -> None:
    rng = random.Random(4)
    meter, prices = ["time,import (kWh),export (kWh)"], ["time,day-ahead (EUR/MWh)"]
    for day in range(30):
        midnight = datetime(2025, 4, 1) + timedelta(days=day)
        clear, level = rng.uniform(0.25, 1), rng.gauss(90, 10)
        for quarter in range(96):
            time, hour = midnight + timedelta(minutes=15 * quarter), quarter / 4
            is_open = time.weekday() < 6 and 7 <= hour < 20
            ovens = 22 * (is_open and hour < 8.5)
            load = (38 if is_open else 16) + ovens + rng.gauss(0, 2)
            solar = 110 * clear * max(math.cos((hour - 13.7) / 14 * math.pi), 0) ** 2 * rng.uniform(0.9, 1)
            kwh = (load - solar) / 4
            meter.append(f"{time:%Y-%m-%d %H:%M},{max(kwh, 0):.2f},{max(-kwh, 0):.2f}")
            if quarter % 4 == 0:
                morning, noon, evening = (
                    math.exp(-(((hour - at) / width) ** 2)) for at, width in ((7.5, 1.5), (13, 3), (20, 2))
                )
                price = level + 40 * morning - 140 * clear * noon + 70 * evening + rng.gauss(0, 4)
                prices.append(f"{time:%Y-%m-%dT%H:%M}+02:00,{price:.2f}")
    for name, lines in (("meter", meter), ("prices", prices)):
        Path(__file__).with_name(f"grocer-{name}.csv").write_text("\n".join(lines) + "\n", newline="\n")


if __name__ == "__main__":
    main()
