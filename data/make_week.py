"""Makes june-week.csv, which is synthetic: python data/make_week.py > data/june-week.csv"""

import math
import random
from datetime import datetime, timedelta


def main() -> None:
    rng = random.Random(6)
    print("time,load (kW),solar (kW),day-ahead (EUR/MWh),imbalance (EUR/MWh)")
    surprise = 0.0
    for day in range(7):
        clear = rng.uniform(0.45, 1)
        for quarter in range(96):
            time, hour = datetime(2025, 6, 2) + timedelta(days=day, minutes=15 * quarter), quarter / 4
            working = day < 5 and 7 <= hour < 17.5
            load = (62 if working else 24) + rng.gauss(0, 3)
            solar = 140 * clear * max(math.cos((hour - 13.5) / 16 * math.pi), 0) ** 2 * rng.uniform(0.9, 1)
            noon, evening = (math.exp(-(((int(hour) - at) / width) ** 2)) for at, width in ((13, 3), (20, 2)))
            day_ahead = 95 - 125 * clear * noon + 85 * evening
            surprise = 0.7 * surprise + rng.gauss(0, 45)
            prices = f"{day_ahead:.2f},{day_ahead + surprise:.2f}"
            print(f"{time:%Y-%m-%dT%H:%M}+02:00,{load:.1f},{solar:.1f},{prices}")


if __name__ == "__main__":
    main()
