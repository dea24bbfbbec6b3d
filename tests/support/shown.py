"""Sites with awkward names, and ways to read what is shown of them."""

import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

NAMES = ("<b>x</b>", "[red]", "=1+1", "$x^2$", "_hidden")
SITE, EAN, PUMP, HEATER, BATTERY = NAMES


def site_data(**limits):
    """The heater (0.1 a kW) gives way before the pump (0.5). With energy at 0.3, its 6 kW save 1.20 EUR/h."""
    assets = [
        {"name": PUMP, "optimum": 10, "min_import": 2, "deviation": 0.5},
        {"name": HEATER, "optimum": 6, "min_import": 0, "deviation": 0.1},
        {"name": BATTERY, "optimum": 1, "min_import": 0, "deviation": 0.9},
    ]
    return {
        "version": 1,
        "name": SITE,
        **limits,
        "eans": [{"name": EAN, "import_price": 0.3, "assets": assets}],
    }


def scenario_data():
    """Two hours of that site, with a real battery."""
    data = site_data(period={"start": "2025-06-02T00:00", "end": "2025-06-02T02:00"})
    battery = {"name": BATTERY, "type": "battery", "power": 5, "capacity": 10, "soc": 0.5}
    data["eans"][0]["assets"][2] = battery | {"energy_value": 0.1}
    return data


def svg_text(svg):
    """The words of an SVG picture, a line for each label."""
    return "\n".join(text.text or "" for text in ElementTree.fromstring(svg).iterfind(".//{*}text"))


class Page(HTMLParser):
    """The `tags`, the `text` and the words of the `pictures` in some HTML."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.pictures = [svg_text(base64.b64decode(code)) for code in re.findall(r'base64,([^"]+)"', html)]
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data + "\n"
