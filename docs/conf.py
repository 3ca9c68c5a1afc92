"""Settings for Sphinx, which builds the manual as a site. CONTRIBUTING.md gives the command."""

from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

from designopt._version import VERSION

project = "designopt"
release = VERSION
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]

# The source folder is the repository's root. So the README is a page of the site, and a relative
# link leads to the same place on the site as in the repository.
root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/api/*.rst"]
exclude_patterns = [".*", "build"]

myst_heading_anchors = 4  # a link may lead to a heading of levels 1 to 4, and is checked
highlight_language = "text"
smartquotes = False  # they would turn the two hyphens of a flag into a dash

default_role = "py:obj"  # a name in single backticks in a docstring links to that name
autodoc_default_options = {"members": True, "inherited-members": "BaseException,tuple"}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types in words
autosummary_generate = False
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"designopt {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
html_math_renderer = "mathml"

FRONT_PAGE = f"""<!doctype html>
<title>designopt</title>
<meta http-equiv="refresh" content="0; url={root_doc}.html">
<a href="{root_doc}.html">The designopt manual</a>
"""


def write_inline_formula(translator: HTML5Translator, node: nodes.math) -> None:
    translator.body.append(convert(node.astext()))
    raise nodes.SkipNode


def write_displayed_formulas(translator: HTML5Translator, node: nodes.math_block) -> None:
    """Write each formula of a `math` directive. Empty lines separate them."""
    translator.body.append('<div class="math">')
    for formula in node.astext().strip().split("\n\n"):
        translator.body.append(f"<p>{convert(formula, display='block')}</p>")
    translator.body.append("</div>")
    raise nodes.SkipNode


def write_front_page(app: Sphinx, error: Exception | None) -> None:
    """Make index.html, at the top of the site, lead to the manual's front page."""
    if error is None:
        Path(app.outdir, "index.html").write_text(FRONT_PAGE)


def setup(app: Sphinx) -> None:
    # Browsers draw MathML themselves. Sphinx's usual MathJax would be loaded from the network.
    app.add_html_math_renderer(
        "mathml", (write_inline_formula, None), (write_displayed_formulas, None)
    )
    app.connect("build-finished", write_front_page)
