"""Installing the example of a page of the docs, as a package of its own."""

import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path


def blocks(page):
    """The first block of Python and the first of TOML."""
    text = (Path(__file__).parents[2] / "docs" / page).read_text("utf-8")
    return [re.search(rf"```{kind}\n(.*?)```", text, re.DOTALL)[1] for kind in ("python", "toml")]


def install(folder, module, code, toml):
    """Install into a folder, and return it. The wheel is zipped here, as a backend would be a download."""
    project = tomllib.loads(toml)["project"]
    ((group, entries),) = project["entry-points"].items()
    stem = f"{project['name'].replace('-', '_')}-{project['version']}"
    info = {
        "METADATA": f"Metadata-Version: 2.1\nName: {project['name']}\nVersion: {project['version']}\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": f"[{group}]\n" + "".join(f"{k} = {v}\n" for k, v in entries.items()),
        "RECORD": "",
    }
    with zipfile.ZipFile(wheel := folder / f"{stem}-py3-none-any.whl", "w") as archive:
        archive.writestr(f"{module}.py", code)
        for name, text in info.items():
            archive.writestr(f"{stem}.dist-info/{name}", text)
    flags = ["--no-index", "--no-deps", "--disable-pip-version-check", "--target", folder / "packages"]
    subprocess.run([sys.executable, "-m", "pip", "install", *flags, wheel], check=True)
    return folder / "packages"
