"""Fill a page's template. Jinja escapes everything that goes into it."""

from typing import Any

import jinja2


def page(template: str, **contents: Any) -> bytes:
    loader = jinja2.PackageLoader("designopt._views", ".")
    pages = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    return pages.get_template(template).render(**contents).encode()
