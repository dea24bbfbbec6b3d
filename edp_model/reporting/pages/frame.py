"""What goes around the content: a whole page, or a notebook's cell."""

from base64 import b64encode
from hashlib import sha256
from importlib.resources import files

from .markup import Html, join, tag

_CSS = Html(files(__package__).joinpath("style.css").read_text("utf-8"))


def page(title: str, content: list[Html]) -> str:
    """A page that may use its own style and pictures, and nothing else."""
    digest = b64encode(sha256(_CSS.encode()).digest()).decode()
    policy = (
        f"default-src 'none'; img-src data:; style-src 'sha256-{digest}'; base-uri 'none'; form-action 'none'"
    )
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", _CSS),
    )
    footer = tag("footer", "Made with edp-model.", class_="small")
    body = tag("body", tag("main", tag("h1", title), *content), footer, class_="edp")
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"


def fragment(title: str, content: list[Html]) -> str:
    """HTML for a notebook. Its classes keep MathJax from reading dollar signs in names."""
    box = tag("div", tag("strong", title), *content, class_="edp tex2jax_ignore mathjax_ignore")
    return str(join([tag("style", _CSS), box]))
