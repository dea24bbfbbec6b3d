"""Seeded sites, controller runs and back-tests, and the record of what they gave.

    python tests/recording.py write                          # rewrite tests/recorded
    python tests/recording.py write --scale 20 --folder DIR  # a larger record, from one version
    python tests/recording.py check --folder DIR             # and another version held to it
    python tests/recording.py show controllers 7             # what one case gives now

The cases use only the public API. A case depends on its kind and number alone, so a larger record begins
with the smaller one.
"""

import argparse
import json
import math
import random
import sys
import traceback
from pathlib import Path

import recording_runs as runs
import recording_sites as sites

FOLDER = Path(__file__).parents[1] / "recorded"
TOLERANCE = 1e-7
KINDS = {
    "sites": (sites.solved_site, 150),
    "bad-sites": (sites.bad_site, len(sites.FAULTS)),
    "controllers": (runs.controller_run, 30),
    "back-tests": (runs.back_test, 40),
    "bad-scenarios": (runs.bad_scenario, len(runs.FAULTS)),
}


def result(kind, number):
    """What a case gives now, as plain data."""
    return json.loads(json.dumps(KINDS[kind][0](random.Random(f"{kind} {number}"), number)))


def _packed(value, shapes):
    """A mapping becomes {number of its keys in `shapes`: its values}, and a float keeps nine digits."""
    if isinstance(value, dict):
        return {shapes.setdefault(tuple(value), len(shapes)): _packed(list(value.values()), shapes)}
    if isinstance(value, list):
        return [_packed(item, shapes) for item in value]
    if isinstance(value, float) and math.isfinite(value):
        value = round(float(f"{value:.9g}"), 8)
        return int(value) if value.is_integer() else value
    return value


def _unpacked(value, shapes):
    if isinstance(value, dict):
        [(shape, items)] = value.items()
        return dict(zip(shapes[int(shape)], _unpacked(items, shapes), strict=True))
    return [_unpacked(item, shapes) for item in value] if isinstance(value, list) else value


def write(kind, count, folder):
    """Write JSON lines: the lists of keys, and then a line for each case."""
    shapes = {}
    cases = [_packed(result(kind, number), shapes) for number in range(count)]
    lines = (json.dumps(line, separators=(",", ":")) + "\n" for line in (list(shapes), *cases))
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{kind}.jsonl").write_text("".join(lines), "utf-8")


def read(kind, folder=FOLDER):
    """The recorded result of each case."""
    shapes, *cases = map(json.loads, (folder / f"{kind}.jsonl").read_text("utf-8").splitlines())
    return _unpacked(cases, shapes)


def differences(old, new, place):
    """Each place where two results differ. The order of keys does not count, nor do new columns."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | {key: None for key in new if not key.startswith("column ")}:
            yield from differences(old.get(key, "<absent>"), new.get(key, "<absent>"), f"{place} > {key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for k, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}[{k}]")
    elif not _agree(old, new):
        yield f"{place}: recorded {old!r}, now {new!r}"


def _agree(old, new):
    if {type(old), type(new)} <= {int, float}:
        if not math.isfinite(old):
            return repr(old) == repr(new)
        return abs(old - new) <= TOLERANCE * (1 + abs(old))
    return type(old) is type(new) and old == new


def first_difference(kind, number, recorded):
    return next(differences(recorded, result(kind, number), f"{kind} {number}"), None)


def check(kind, folder):
    """Print the first difference of each case, and return how many cases differ."""
    cases, failed = read(kind, folder), 0
    for number, recorded in enumerate(cases):
        try:
            difference = first_difference(kind, number, recorded)
        except Exception:
            difference = f"{kind} {number}: {traceback.format_exc(-2)}"
        if difference:
            failed += 1
            print(difference)
    print(f"{kind}: {failed} of {len(cases)} differ")
    return failed


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("action", choices=["write", "check", "show"])
    parser.add_argument("kind", nargs="?", choices=list(KINDS), help="all kinds unless given")
    parser.add_argument("number", nargs="?", type=int, default=0, help="the case to show")
    parser.add_argument("--scale", type=int, default=1, help="write this many times as many cases")
    parser.add_argument("--folder", type=Path, default=FOLDER)
    given, failed = parser.parse_args(), 0
    if given.scale != 1 and given.folder == FOLDER:
        parser.error("--scale needs a --folder of its own.")
    for kind in [given.kind] if given.kind else KINDS:
        if given.action == "write":
            write(kind, KINDS[kind][1] * given.scale, given.folder)
        elif given.action == "check":
            failed += check(kind, given.folder)
        else:
            print(json.dumps(result(kind, given.number), indent=1))
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
