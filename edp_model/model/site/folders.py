"""The site files in a folder."""

from pathlib import Path

from ...errors import SiteError
from ...io.text import printable

SITE_SUFFIXES = (".yaml", ".yml", ".json")


def site_files(folder: Path) -> list[Path]:
    """The site files directly in a folder, by name."""
    try:
        files = sorted(f for f in folder.iterdir() if f.suffix.lower() in SITE_SUFFIXES and f.name[0] != ".")
    except OSError as error:
        raise SiteError(f"Cannot read {printable(str(folder))}: {error.strerror}.") from error
    if not files:
        raise SiteError(f"{printable(str(folder))} has no site files ({', '.join(SITE_SUFFIXES)}).")
    return files
