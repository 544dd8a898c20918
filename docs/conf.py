"""The manual as a site: python -m sphinx -W -c docs . build/site

The source folder is the whole checkout, so that a link works alike in the site and in the Markdown.
Neither the build nor the site needs a network.
"""

import html
import re
import sys
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

sys.path.insert(0, str(Path(__file__).parents[1]))

import numopt_scipy

DOCS = Path(__file__).parent

project = "numopt_scipy"
release = numopt_scipy.__version__
root_doc = "docs/index"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/**"]
exclude_patterns = ["docs/templates"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # they would turn the option --data into a dash

default_role = "py:obj"
add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
napoleon_custom_sections = [("Options", "params_style")]
napoleon_use_param = napoleon_use_rtype = False  # keeps "gtol, xtol" as one entry
templates_path = [str(DOCS / "templates")]

html_theme = "furo"
html_title = f"{project} {release}"
html_math_renderer = "mathml"
html_show_copyright = False
html_static_path = ["static"]
html_css_files = ["site.css"]
html_additional_pages = {"index": "redirect.html"}


def add_navigation(_app, name, source):
    """Make the sidebar from the tables of index.md, which thus stays plain Markdown."""
    if name != root_doc:
        return
    for section in re.split(r"^## ", source[0], flags=re.MULTILINE)[1:]:
        caption = section.partition("\n")[0]
        links = re.findall(r"^\| \[(.+?)\]\((.+?)\.md\)", section, flags=re.MULTILINE)
        entries = "".join(f"{title} <{page}>\n" for title, page in links)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def write_formula(translator, node):
    """Browsers draw MathML themselves, where MathJax would be fetched by every reader."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    mathml = convert(node.astext(), display=display)
    if unknown := re.findall(r"\\[a-zA-Z]+", html.unescape(mathml)):
        logging.getLogger(__name__).warning("unknown in a formula: %s", unknown, location=node)
    translator.body.append(f"<p>{mathml}</p>" if display == "block" else mathml)
    raise nodes.SkipNode


def allow_plurals(_app, _what, _name, _object, _options, lines):
    """reStructuredText needs an escaped space between a name in backticks and its plural s."""
    lines[:] = [re.sub(r"(?<=\w`)s\b", r"\\ s", line) for line in lines]


def check_reference(_app, environment):
    documented = environment.domains["py"].objects
    for module in (numopt_scipy, numopt_scipy.eigen, numopt_scipy.line_search):
        for name in module.__all__:
            if f"{module.__name__}.{name}" not in documented:
                logging.getLogger(__name__).warning("docs/reference.md lacks `%s`", name)


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("autodoc-process-docstring", allow_plurals)
    app.connect("env-check-consistency", check_reference)
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
