"""Write the benchmarks' pages, with their tables and figures, from the stored results."""

from pathlib import Path
from string import Template

from benchmarks import store
from benchmarks.report import (
    ablations,
    budget,
    campaigns,
    figures,
    findings,
    fronts,
    headline,
    held_out,
    intervals,
    large_models,
    long_studies,
    overview,
    paper,
    peers,
    priors,
    realistic,
    scripts,
    searches,
    timing,
    training_time,
    warm_start,
)
from benchmarks.report.tables import Results, markdown
from benchmarks.suites import SUITES

SECTIONS = (
    scripts,
    searches,
    priors,
    large_models,
    intervals,
    long_studies,
    fronts,
    campaigns,
    findings,
    realistic,
    peers,
    training_time,
    budget,
    warm_start,
    paper,
    timing,
)


def _load(results: Path) -> Results:
    """Each suite is in the order of its problems, whichever worker finished first."""
    data = {"ablations": store.load(results, "ablations")}
    for name, suite in SUITES.items():
        runs = store.load(results, name)
        places = runs["problem"].map({problem: i for i, problem in enumerate(suite.problems)})
        data[name] = runs.iloc[places.to_numpy(float).argsort(kind="stable")].reset_index(drop=True)
    return data


def write_pages(results: Path, docs: Path) -> list[Path]:
    data = _load(results)
    parts = {
        k: text
        for section in (held_out, headline, overview, ablations, *SECTIONS)
        for k, text in section.parts(data).items()
    }
    figures.draw(data, docs / "images")
    templates = sorted((Path(__file__).parent / "pages").glob("*.md"))
    for template in templates:
        text = Template(template.read_text(encoding="utf-8")).substitute(parts)
        (docs / template.name).write_text(text, encoding="utf-8")
    return [docs / template.name for template in templates]


def readme_text(results: Path, readme: Path) -> str:
    return headline.with_tables(readme, _load(results))


def targets(results: Path) -> str:
    """What the developers aim at. A target is missed while a peer that it names has not run."""
    data = _load(results)
    found = [target for section in SECTIONS for target in section.targets(data)]
    rows = [[aim, measured, "met" if met else "**missed**"] for aim, measured, met in found]
    return markdown(["Target", "Measured", ""], rows)
