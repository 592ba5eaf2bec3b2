"""Export the README, the manual and the executed notebooks as linked pages that need no Python and no network.

python docs/export_html.py FOLDER
"""

import re
import shutil
import sys
from pathlib import Path

import nbformat
from latex2mathml.converter import convert
from nbconvert import HTMLExporter

ROOT = Path(__file__).parents[1]
CODE_OR_MATH = re.compile(r"```.*?```|`[^`]*`|\$\$(?P<block>.+?)\$\$|\$(?P<inline>[^$]+)\$", re.DOTALL)
UNDERLINE = re.compile(r"<munder>(<mi>\w</mi>)<mo[^>]*>[^<]*</mo></munder>")
TEMPLATE = """
{%- extends "lab/index.html.j2" -%}
{%- block html_head_js -%}{%- endblock -%}
{%- block html_head_js_mathjax -%}{%- endblock -%}
{%- block html_head_js_mermaidjs -%}{%- endblock -%}
{%- block extra_css -%}
<style>
main {max-width: 1060px; margin: auto}
.jp-InputArea pre {white-space: pre-wrap}
.jp-RenderedMarkdown pre {margin-bottom: 1em !important}
summary {cursor: pointer; margin: 0.3em 0 0.6em 2em; font-family: sans-serif}
math[display="block"] {margin: 0.8em 0; font-size: 1.15em}
</style>
{%- endblock -%}
{%- block codecell -%}
{%- if "solution" in cell.metadata.get("tags", []) -%}
<details><summary>The code of the solution</summary>{{ super() }}</details>
{%- else -%}{{ super() }}{%- endif -%}
{%- endblock -%}
"""


def page(source: Path, exporter: HTMLExporter) -> str:
    """The HTML of a notebook or a Markdown file, with its formulas as MathML."""
    if source.suffix == ".ipynb":
        notebook = nbformat.read(source, 4)
    else:
        notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell(source.read_text("utf-8"))])
    formulas: list[str] = []

    def set_aside(match: re.Match[str]) -> str:
        """Markdown would mangle MathML, so a plain word holds each formula's place."""
        if not match.lastgroup:
            return match[0]
        latex = match[match.lastgroup].replace(r"\arg", r"\text{arg}\,")  # The converter lacks it.
        mathml = convert(latex, display=match.lastgroup)
        # Browsers draw an underline as a stretched bar only if a maths font is installed.
        formulas.append(UNDERLINE.sub(r'<mrow style="border-bottom: 1px solid">\1</mrow>', mathml))
        return f"FORMULA{len(formulas) - 1}X"

    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = CODE_OR_MATH.sub(set_aside, cell.source)
    title = notebook.cells[0].source.splitlines()[0].lstrip("# ")
    html, _ = exporter.from_notebook_node(notebook, {"metadata": {"name": title}})
    html = re.sub(r"FORMULA(\d+)X", lambda match: formulas[int(match[1])], html)
    return re.sub(r'(href="[^":]+)\.(?:ipynb|md)(?=["#])', r"\1.html", html)


def export(folder: Path) -> None:
    shutil.copytree(ROOT / "figures", folder / "figures", dirs_exist_ok=True)
    exporter = HTMLExporter(raw_template=TEMPLATE, exclude_input_prompt=True, exclude_output_prompt=True)
    for source in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/*.ipynb")]:
        target = folder / (
            "index.html" if source.name == "README.md" else source.relative_to(ROOT).with_suffix(".html")
        )
        target.parent.mkdir(exist_ok=True)
        target.write_text(page(source, exporter), "utf-8")
    print(f"Open {folder / 'index.html'}")


if __name__ == "__main__":
    export(Path(sys.argv[1]))
