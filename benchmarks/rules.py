"""What a rule costs `auto`, when it binds and when it does not: python -m benchmarks.rules"""

import edp_model as edp

from .families import site_data
from .measure import agree, heading, row, settle, timed


def least(site, solver, repeats):
    """The shortest time of a solve, and its cost."""
    settle()
    runs = [timed(edp.solve, site, solver) for _ in range(repeats)]
    return min(seconds for seconds, _ in runs), runs[0][1].cost


def main():
    heading("A rule on ten assets", "assets", "slack: auto / no rule", "binding: auto / highs")
    for assets in (10, 100, 1000):
        data = site_data(assets, 0)
        free = edp.Site.from_dict(data)
        names = [asset["name"] for ean in data["eans"] for asset in ean["assets"]][:10]
        total = sum(edp.solve(free).imports[name] for name in names)
        slack, binding = (
            edp.Site.from_dict(data | {"constraints": [{"name": "rule", "flows": names, "max": total + kw}]})
            for kw in (1, -1)
        )
        plain = least(free, "auto", 200)
        loose = least(slack, "auto", 200)
        ours = least(binding, "auto", 20)
        theirs = least(binding, "highs", 20)
        agree(plain[1], loose[1])
        agree(ours[1], theirs[1])
        row(assets, loose[0] / plain[0], ours[0] / theirs[0])


if __name__ == "__main__":
    main()
