"""The study as one HTML page that needs no other file."""

import jinja2

from monitor.report import figures
from monitor.report.findings import coverage, findings
from monitor.report.pairs import PairStudy
from monitor.report.study import Study
from monitor.report.tables import segments, tables


def as_html(study: Study) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("report.html").render(
        study=study,
        coverage=coverage(study),
        findings=findings(study),
        tables={table.title: table for table in tables(study)},
        pairs=sorted(study.pairs, key=_evidence, reverse=True),
        segments=segments,
        figures=figures,
    )


def _evidence(pair: PairStudy) -> float:
    return pair.correlation["product"].statistic if "product" in pair.correlation else 0.0
