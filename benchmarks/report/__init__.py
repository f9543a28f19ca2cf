"""Write the benchmarks' page, with its tables and figures, from the stored results."""

from pathlib import Path
from string import Template

from benchmarks import store
from benchmarks.report import (
    ablations,
    budget,
    figures,
    findings,
    headline,
    long_studies,
    overview,
    paper,
    peers,
    priors,
    realistic,
    timing,
    warm_start,
)
from benchmarks.report.tables import Results, markdown
from benchmarks.suites import SUITES

SECTIONS = (priors, long_studies, findings, realistic, peers, budget, warm_start, paper, timing)


def _load(results: Path) -> Results:
    return {suite: store.load(results, suite) for suite in (*SUITES, "ablations")}


def write_page(results: Path, docs: Path) -> Path:
    data = _load(results)
    parts = {
        k: text
        for section in (overview, ablations, *SECTIONS)
        for k, text in section.parts(data).items()
    }
    figures.draw(data, docs / "images")
    page = docs / "benchmarks.md"
    page.write_text(Template((Path(__file__).parent / "page.md").read_text()).substitute(parts))
    return page


def readme_text(results: Path, readme: Path) -> str:
    return headline.with_table(readme, _load(results))


def targets(results: Path) -> str:
    """What the developers aim at. A target is missed while a peer that it names has not run."""
    data = _load(results)
    found = [target for section in SECTIONS for target in section.targets(data)]
    rows = [[aim, measured, "met" if met else "**missed**"] for aim, measured, met in found]
    return markdown(["Target", "Measured", ""], rows)
