"""The book: the README, the notebooks with their stored outputs, the results and the manual."""

import re
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[1]

project = html_title = "piim"
extensions = ["myst_nb", "sphinx-mathjax-offline"]
root_doc = "README"
include_patterns = ["README.md", "notebooks/*.ipynb", "docs/*.md", "tables/*.md", "figures/*.md"]
exclude_patterns = [".*", "build"]  # so that .venv is not searched

nb_execution_mode = "off"
nb_render_markdown_format = "myst"  # the notebooks show tables with mathematics in them
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3

html_theme = "furo"
html_static_path = html_css_files = ["book.css"]
html_show_copyright = html_copy_source = False


def contents(caption, pages):
    return "\n".join(
        ["\n```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", *pages, "```"]
    )


def add_contents(app, name, source):
    """Add the sidebar here, so that the pages stay plain Markdown for those who read the files."""
    if name == "README":
        # The manual is in the order of the README's table, and any page not listed there follows.
        listed = re.findall(r"^\| \[.*?\]\((docs/\w+)\.md\)", source[0], re.MULTILINE)
        others = sorted({f"docs/{page.stem}" for page in ROOT.glob("docs/*.md")} - set(listed))
        source[0] += contents("Chapters", ["notebooks/*"])
        source[0] += contents("Results", ["tables/README", "figures/README"])
        source[0] += contents("Manual", listed + others)
    elif name == "tables/README":
        source[0] += contents("Tables", ["*"])


def unlink_folders(app, name, source):
    """A link to a folder works among the files, but has no page to lead to here."""
    here = (ROOT / name).parent
    source[0] = re.sub(
        r"\[([^][]+)\]\(([\w./-]+)\)", lambda m: m[1] if (here / m[2]).is_dir() else m[0], source[0]
    )


def add_front_page(app, error):
    if not error:
        shutil.copyfile(app.outdir / "README.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("source-read", unlink_folders)
    app.connect("build-finished", add_front_page)
