"""How a notebook shows our objects."""


class ShownInNotebooks:
    """Gives a class the HTML that Jupyter asks for."""

    def _repr_html_(self) -> str:
        # The one import that runs upwards: Jupyter asks the object itself, whatever layer that is in.
        from .reporting.pages.cells import cell

        return cell(self)


class PrintedAsText(ShownInNotebooks):
    """Also gives `print` the text that the command shows."""

    def __str__(self) -> str:
        from .reporting.pages.cells import printed

        return printed(self)
