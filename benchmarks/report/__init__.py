"""Write the benchmarks' pages, with their tables and figures, from the stored results."""

import re
from pathlib import Path
from string import Template

from benchmarks import store
from benchmarks.report import clock, features, figures, leads, paper
from benchmarks.report.tables import Results
from benchmarks.suites import SUITES, is_ours

PAGES = Path(__file__).with_name("pages")
# The README's line that follows this comment is the headline.
MARK = "<!-- Written by `python -m benchmarks`. -->"


def _load(results: Path) -> Results:
    """Each suite is in the order of its problems, whichever worker finished first."""
    data = {}
    for name, suite in SUITES.items():
        runs = store.load(results, name)
        places = runs["problem"].map({problem: i for i, problem in enumerate(suite.problems)})
        data[name] = runs.iloc[places.to_numpy(float).argsort(kind="stable")].reset_index(drop=True)
    return data


def _hours_to_rerun(data: Results) -> str:
    """The processor time of all of HACK's rows, on two cores."""
    own = (runs[runs["method"].map(is_ours)] for runs in data.values() if len(runs))
    return f"{sum(runs['seconds'].sum() for runs in own) / 7200:.1f}"


def write_pages(results: Path, docs: Path) -> list[Path]:
    data = _load(results)
    parts = {"hours": _hours_to_rerun(data)}
    for section in (clock, leads, features, paper):
        parts |= section.parts(data)
    figures.draw(data, docs / "images")
    pages = []
    for template in sorted(PAGES.rglob("*.md")):
        pages.append(page := docs / template.relative_to(PAGES))
        page.parent.mkdir(exist_ok=True)
        text = Template(template.read_text(encoding="utf-8")).substitute(parts)
        page.write_text(text, encoding="utf-8")
    return pages


def readme_text(results: Path, readme: Path) -> str:
    """The README, with the headline that the results give."""
    headline = f"{MARK}\n{clock.parts(_load(results))['headline']}"
    return re.sub(f"{re.escape(MARK)}\n.*", headline, readme.read_text(encoding="utf-8"))
