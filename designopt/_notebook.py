"""Let results show themselves in a notebook, without knowing their views."""

from pkgutil import resolve_name


class ShownInNotebooks:
    def _repr_html_(self) -> str:
        """Jupyter calls this. The view lies above every result, and so is found by its name."""
        return str(resolve_name("designopt._views.notebook:as_notebook_html")(self))
