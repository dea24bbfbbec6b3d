"""The pump of the docs works as a package of its own, and each mistake in it is refused in plain words."""

import json
import os
import subprocess
import sys

import packages
import pytest
from scenarios import quarters, scenario

import edp_model as edp

CODE, TOML = packages.blocks("writing-a-device.md")
NIGHT = [{"arrive": "00:00", "depart": "04:00", "run_hours": 2}]
PRICE = quarters(0.30, 0.30, 0.10, 0.10, minutes=60)
SITE = """
version: 1
name: polder
eans:
  - name: meter
    import_price: 0.30
    assets: [{name: pump, type: pump, power: 0.01 MW, run_hours: 2, hours_left: 2}]
"""
SCENARIO = """
version: 1
name: polder
period: {start: "2025-06-02T00:00", end: "2025-06-02T04:00", timezone: Europe/Amsterdam}
eans:
  - name: meter
    import_price: {file: night.csv, column: price, unit: EUR/kWh}
    assets:
      - name: pump
        type: pump
        power: {file: night.csv, column: power, unit: kW}
        sessions: [{arrive: "00:00", depart: "04:00", run_hours: 2}]
"""
ROWS = "time,price,power\n" + "".join(
    f"2025-06-02T0{hour}:00+02:00,{row}\n"
    for hour, row in enumerate(["0.3,10", "0.3,10", "0.1,10", "0.1,20"])
)
BROKEN = 'lost = "edp_lost:Pump"\nplain = "edp_pump:math"\nsump = "edp_pump:Pump"\nload = "edp_pump:Pump"\n'


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Run Python in a folder with a site and a scenario, with the pump installed beside broken entries."""
    folder = tmp_path_factory.mktemp("pump")
    path = [str(packages.install(folder, "edp_pump", CODE, TOML + BROKEN)), os.environ.get("PYTHONPATH", "")]
    for name, text in {"site.yaml": SITE, "night.yaml": SCENARIO, "night.csv": ROWS}.items():
        (folder / name).write_text(text, "utf-8")

    def python(*words, given=""):
        env = os.environ | {"PYTHONPATH": os.pathsep.join(path)}
        done = subprocess.run(
            [sys.executable, *words],
            cwd=folder,
            env=env,
            input=given,
            text=True,
            capture_output=True,
            check=False,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return python


def test_the_command_solves_with_it(installed):
    assert json.loads(installed("-m", "edp_model", "solve", "site.yaml", "--json"))["imports"]["pump"] == 10


def test_the_command_controls_it_through_a_restart(installed):
    def flows(*times):
        lines = "".join(f'{{"time": "2025-06-02T{time}"}}\n' for time in times)
        out = installed("-m", "edp_model", "control", "site.yaml", "--state", "state.json", given=lines)
        return [json.loads(line)["set_points"]["pump"] for line in out.splitlines()]

    assert flows("12:00", "13:00") + flows("13:30", "14:00") == [10, 10, 10, 0]


def test_the_command_back_tests_it_with_a_series_for_its_power(installed):
    result = json.loads(installed("-m", "edp_model", "simulate", "night.yaml", "--json"))
    assert (result["cost"], result["baseline_cost"]) == pytest.approx(((10 + 20) * 0.1, 2 * 10 * 0.3))


def test_workers_find_it(installed):
    code = "import edp_model as e; print([r.cost for r in e.simulate_many(['night.yaml'] * 2, workers=2)])"
    assert json.loads(installed("-c", code)) == pytest.approx([3, 3])


def test_a_broken_entry_point_is_named_and_harms_no_other_device(installed):
    code = """
import edp_model as edp
for name in ("lost", "plain", "sump", "load"):
    try:
        edp.Site.from_text(open("site.yaml").read().replace("type: pump", "type: " + name))
    except edp.SiteError as error:
        print(error.problems[0])
print("Pump" in edp.schema()["$defs"])
"""
    words = ["failed to load", "no subclass of edp.Device", 'has the type "pump"', "unknown key", "True"]
    for line, word in zip(installed("-c", code).splitlines(), words, strict=True):
        assert word in line


def define(*edits):
    """The class of the docs, with some texts replaced."""
    code, namespace = CODE, {"__name__": "__main__"}
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        assert old in code
        code = code.replace(old, new)
    exec(code, namespace)
    return namespace["Pump"]


def site_of(pump):
    return edp.Site(edp.Location("polder", eans=[edp.EAN("meter", import_price=0.30, assets=[pump])]))


def night(**keys):
    pump = {"name": "pump", "type": "pump", "power": 10, "sessions": NIGHT, **keys}
    return scenario({k: v for k, v in pump.items() if v is not None}, count=16, ean={"import_price": PRICE})


TYPE, CURVE = '    type = "pump"\n', "optimum=self.power"
ARRAYS = (TYPE, TYPE + "    accepts_arrays = True\n")
MISTAKES = [
    ("@dataclass(frozen=True, kw_only=True)\n", "", "Put @dataclass"),
    ("kw_only=True", "kw_only=True, slots=True", "slots"),
    (TYPE, "", 'type = "pump"|no device'),
    (TYPE, "    type = 7\n", 'type = "pump"|no device'),
    ('"pump"', '"Battery"', "built-in type"),
    ("def curve", "def curves", "no method curve"),
    ("return edp.Curve", "edp.Curve", "Return an edp.Curve"),
    ("def store", "def stores", "its Store is missing"),
    ("return edp.Store", "edp.Store", "its Store is missing"),
    ("def rating", "def __post_init__", "would not run"),
    (TYPE, TYPE + "    head: float = 3.0\n", "head is no key"),
    (TYPE, TYPE + '    kind: float = edp.key("number", "", 1)\n', "kind is reserved"),
    (TYPE, TYPE + '    max_import: float = edp.key("kW", "", 5)\n', "has the key max_import already"),
    ('key("kW"', 'key("kw"', 'unit "kw"'),
    ('role="state"', 'role="states"', 'role "states"'),
    ("50.0, low=0", "-50.0, low=0", "default of shortfall_cost is -50"),
    ('off.", None', 'off.", "200 EUR/MWh"', "Write it as 0.2"),
    ('run.", role="state"', 'run."', "must be the Store's content|unknown key .run_hours"),
    ('run.", role="state"', 'run.", None, role="state"', "has the default None"),
    ('content="run_hours"', 'content="run_hour"', "must be the Store's content and deadline"),
    ('deadline="hours_left",', "", "must be the Store's content and deadline"),
    ('key("h", "Until', 'key("min", "Until', "in hours"),
    (CURVE, "optimum=self.power if self.run_hours else 0", "reads its state key run_hours"),
    (CURVE, "optimum=self.last_import or 0", "reads its state key last_import"),
    (CURVE, "optimum=math.nan", "Curve's optimum"),
    (CURVE, "optimum=self.powr", "powr"),
    (CURVE + ", ", "", "needs an optimum"),
    ("[0, self.power]", "[self.power]", "include 0"),
    ("most=0", "most=math.nan", "Store's most"),
    ("most=0", "most=None", "Store's most"),
    ("most=0", "most=0, efficiency_in=None", "Store's efficiency_in"),
    ("most=0,", "", "finite target"),
    ("least=-math.inf,", "", "holds from 0 to 0 kWh"),
    ("=-self.power", "=self.power", "sign of the Store's kwh_per_unit"),
    ("miss_cost=self.shortfall_cost / self.power,", "", "needs a miss_cost"),
    ("return self.power", "return math.nan", "rating"),
]


@pytest.mark.parametrize(("old", "new", "words"), MISTAKES)
def test_a_mistake_is_refused_in_a_builder_and_in_a_scenario(old, new, words):
    with pytest.raises(edp.SiteError, match=words):
        site_of(define(old, new)("pump", power=10, run_hours=2, hours_left=6))
    with pytest.raises(edp.SiteError, match=words):
        edp.simulate(night(type=define(old, new).__name__))


def test_a_store_without_a_value_runs_by_the_plan_and_is_refused_where_there_is_none():
    site = site_of(define("unplanned_value=0.20,", "")("pump", power=10, run_hours=2, hours_left=6))
    assert edp.simulate(night()).cost == pytest.approx(2 * 10 * 0.1)
    with pytest.raises(edp.SiteError, match="Give its Store a value"):
        edp.solve(site)
    with pytest.raises(edp.SiteError, match="Give its Store a value"):
        edp.simulate(night() | {"lookahead": {"hours": 0}})


def test_a_subclass_without_a_type_of_its_own_is_not_taken_for_its_parent():
    class Cheap(edp.Load):
        def curve(self):
            return edp.Curve(optimum=0)

    with pytest.raises(edp.SiteError, match="type of its own"):
        site_of(Cheap("hall", power=5))


def test_a_class_that_is_defined_again_does_not_stand_in_for_the_old_one():
    site = site_of(old := define()("pump", power=10, run_hours=2, hours_left=6))
    define()
    with pytest.raises(edp.SiteError, match="defined again"):
        site_of(old)
    with pytest.raises(edp.SiteError, match="defined again"):
        edp.simulate(site, period=night()["period"])


@pytest.mark.parametrize("edits", [(), ARRAYS], ids=["numbers", "arrays"])
def test_it_follows_series_on_its_keys(edits):
    define(*edits)
    # It runs in the first hour, when waiting looks dear, and in the third.
    later, power = quarters(0.4, 0.2, 0.2, 0.2, minutes=60), quarters(10, 10, 20, 20, minutes=60)
    result = edp.simulate(night(later_price=later, power=power))
    assert result.cost == pytest.approx(10 * 0.3 + 20 * 0.1)
    assert list(result.to_frame()["run_hours:pump"].iloc[3::4]) == pytest.approx([1, 1, 0, 0])


@pytest.mark.parametrize(
    "power", [10, quarters(20, 20, 10, 10, minutes=60), quarters(5, 5, 10, 10, minutes=60)]
)
def test_hindsight_costs_no_more_than_its_two_cheap_hours(power):
    define()
    result = edp.simulate(night(power=power, later_price=0.20), bound=True)
    assert result.bound - 1e-6 <= result.cost == pytest.approx(2 * 10 * 0.1)


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ((*ARRAYS, CURVE, "optimum=max(self.power, 1)"), "accepts_arrays, but fails"),
        (
            (*ARRAYS, "import math", "import math, numpy", CURVE, "optimum=numpy.max(self.power)"),
            "other numbers",
        ),
        ((CURVE, "optimum=math.nan if self.power == 12 else self.power"), "at 2025-06-02 02:00"),
        (
            (
                *ARRAYS,
                "import math",
                "import math, numpy",
                "most=0",
                "most=0, efficiency_in=(self.power != 12) * 1",
            ),
            "efficiency_in",
        ),
    ],
)
def test_a_mistake_that_only_a_series_shows_is_refused(edits, words):
    define(*edits)
    with pytest.raises(edp.SiteError, match=words):
        edp.simulate(night(power=quarters(10, 20, 12, 15, minutes=60)))


def test_hours_that_do_not_fit_are_billed_as_shortfall():
    define()
    # The first stay has four minutes for an hour. The second has one hour for three.
    stays = [("00:01", "00:05", 1), ("00:15", "01:15", 3)]
    result = edp.simulate(night(sessions=[{"arrive": a, "depart": d, "run_hours": h} for a, d, h in stays]))
    assert result.breakdown["shortfall"] == pytest.approx((56 / 60 + 2) * 50)


def test_a_session_gives_energy_or_the_content_but_not_the_deadline():
    define()
    stay = {"arrive": "00:00", "depart": "04:00"}
    assert edp.simulate(night(sessions=[stay | {"energy": 20}])).cost == pytest.approx(2)
    with pytest.raises(edp.SiteError, match="takes run_hours, not hours_left"):
        edp.simulate(night(sessions=[stay | {"hours_left": 2}]))


def test_a_store_that_counts_upward_owes_nothing_before_its_first_session():
    define("=-self.power", "=self.power", "least=-math.inf", "least=0", "most=0", "most=3 * self.power")
    result = edp.simulate(
        night(sessions=[{"arrive": "01:00", "depart": "04:00", "run_hours": 1}]), bound=True
    )
    assert (result.breakdown["shortfall"], result.cost, result.bound) == pytest.approx((0, 2, 2))


def test_a_device_without_a_store_is_billed_by_its_curve():
    edits = ("def store", "def unused", ', role="state"', ", 0", "taxed=True", "deviation=0.20")
    define(*edits)
    result = edp.simulate(night(sessions=None), bound=True)
    # It is off for the two dear hours, at 0.20 EUR/kWh.
    assert (result.breakdown["deviation"], result.cost, result.bound) == pytest.approx((4, 6, 6))


def test_a_class_from_a_script_reaches_workers():
    define()
    results = list(edp.simulate_many([night(power=quarters(10, 10, 10, 20, minutes=60))] * 2, workers=2))
    assert [getattr(result, "cost", result) for result in results] == pytest.approx([3, 3])
