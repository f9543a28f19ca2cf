"""Write the benchmarks' page, with its tables and figures, from the stored results."""

from pathlib import Path
from string import Template

from benchmarks import store
from benchmarks.report import budget, figures, paper, peers, realistic, timing
from benchmarks.report.tables import markdown
from benchmarks.suites import SUITES


def write_page(results: Path, docs: Path) -> Path:
    data = {suite: store.load(results, suite) for suite in SUITES}
    parts, targets = {}, []
    for section in (realistic, peers, budget, paper, timing):
        parts |= section.parts(data)
        targets += section.targets(data)
    rows = [[aim, found, "met" if met else "**missed**"] for aim, found, met in targets]
    parts["targets"] = markdown(["Target", "Measured", ""], rows)
    figures.draw(data, docs / "images")
    page = docs / "benchmarks.md"
    page.write_text(Template((Path(__file__).parent / "page.md").read_text()).substitute(parts))
    return page
