"""Sphinx's settings for the manual's site. In the top folder, with the `docs` extra installed:

    sphinx-build -EW -c docs/site . build/site

-E reads every page anew and -W makes each warning an error. So the build fails on a broken link, on a formula
that cannot be set, and on a page that `navigation` leaves out.
"""

import sys
from pathlib import Path

import ft_rcdf

# The extensions `formulas`, `pages` and `reference` are the files beside this one.
sys.path.insert(0, str(Path(__file__).parent))
extensions = ["myst_nb", "formulas", "pages", "reference"]

project = "ft-rcdf"
release = ft_rcdf.__version__

# The pages are read where they lie in the repository, so the same links work here and on GitHub.
root_doc = "README"
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "docs/**.md",
    "notebooks/*.ipynb",
    "resource_tables/README.md",
]
exclude_patterns = [".*", "build", "tests"]

navigation = {
    "Tutorial": [
        "docs/tutorial",
        "notebooks/1_molecule_to_estimate",
        "notebooks/2_femoco",
        "notebooks/3_inside_the_bloqs",
        "notebooks/4_measuring_on_a_google_device",
        "notebooks/5_assessing_stretched_nitrogen",
        "notebooks/6_fitting_for_shots",
        "notebooks/7_running_the_program",
    ],
    "Guides": [
        "docs/assess",
        "docs/metal-gap",
        "docs/trust",
        "docs/molecules",
        "docs/methods",
        "docs/search",
        "docs/measurement",
        "docs/shots",
        "docs/noise",
        "docs/tables",
        "docs/openfermion",
        "docs/extending",
    ],
    "Explanation": [
        "docs/conventions",
        "docs/states",
        "docs/cost-models",
        "docs/algorithm",
        "docs/bloqs",
        "docs/onehot-circuit",
        "docs/onehot-fit",
        "docs/architecture",
    ],
    "Reference": [
        "docs/glossary",
        "CHANGELOG",
        "docs/inputs",
        "docs/report",
        "docs/file-format",
        "resource_tables/README",
        "docs/performance",
        "docs/api",
        "docs/reference/index",
    ],
}

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 6
highlight_language = "none"
smartquotes = False

# The site shows the outputs that the notebooks hold. CI runs the notebooks in a step of its own.
nb_execution_mode = "off"

add_module_names = False
maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_math_renderer = "mathml"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_copy_source = False
html_show_copyright = False
