"""Settings of `make docs`, which builds these pages as a site that needs no network."""

import re

project = html_title = "dcdescent"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_show_copyright = "furo", False
smartquotes_action = "D"  # only dashes, as between a parameter and its meaning
html_static_path = html_css_files = ["site.css"]
myst_heading_anchors, default_role = 4, "literal"
napoleon_use_ivar, toc_object_entries_show_parents = True, "hide"
autodoc_typehints, autodoc_member_order = "none", "bysource"
autodoc_default_options = {"members": True, "imported-members": True}


def keep_signs(app, what, name, own, options, lines):
    """In a formula, | and * are no markup."""
    for i, line in enumerate(lines):
        if not line.lstrip().startswith(">>>"):
            parts = line.split("`")
            parts[::2] = (part.replace("|", r"\|").replace("x*", r"x\*") for part in parts[::2])
            lines[i] = "`".join(parts)


def keep_underscores(app, what, name, own, options, lines):
    """An attribute such as coef_ is no link."""
    for i, line in enumerate(lines):
        lines[i] = re.sub(r"^:ivar [^:]*", lambda names: names[0].replace("_", r"\_"), line)


def setup(app):
    app.connect("autodoc-process-docstring", keep_signs, priority=400)
    app.connect("autodoc-process-docstring", keep_underscores, priority=600)
