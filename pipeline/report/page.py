"""Putting the answers, the figures and the tables together."""

import base64
import re
import sys
from collections.abc import Callable, Mapping, Sequence

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from wpgnn.files import write_whole

from ..results.standings import Standings
from .answers import accuracy, choice, learning, parameters, trust
from .evidence import MOST_SEEDS, Evidence
from .figures import canvas, search, time_series
from .figures.correction import MOST_PANELS, correction
from .figures.curves import curves
from .figures.horizon import horizon_figure
from .figures.residuals import residuals
from .figures.steps import steps_figure
from .glossary import glossary
from .step_responses import Step, step_responses
from .tables import by_output, by_test_record, comparison, search_table, tested_models
from .verdict import structure_in_words, verdict

MOST_ROWS = 30
"""A longer table is folded up."""
_NUMBER = r"-?\d[\d,]*\.?\d*(?:e[-+]?\d+)?%?"
_FIGURES = re.compile(rf"((?<![\w.])(?:\w{{1,16}} = )?{_NUMBER}(?: (?:±|to) {_NUMBER})?)")


def write_report(standings: Standings) -> None:
    evidence = Evidence(standings)
    templates = Environment(loader=PackageLoader(str(__package__)), autoescape=True, undefined=StrictUndefined)
    templates.filters["unbroken"] = _unbroken
    with canvas.style():
        steps = step_responses(evidence)
        page = templates.get_template("report.html.jinja").render(
            name=standings.name,
            plan=standings.plan,
            best=standings.summary["best"],
            findings=standings.findings,
            unfinished=any(trial.state == "pending" for trial in standings.trials),
            answers={
                "model": choice.which_model(evidence),
                "accuracy": accuracy.how_good(evidence),
                "parameters": parameters.what_parameters(evidence),
                "learned": learning.what_was_learned(evidence, steps),
                "trust": trust.where_not(evidence),
            },
            command=choice.commands(evidence),
            verdict=verdict(standings),
            structure=structure_in_words(standings),
            fallback=standings.fallback,
            tables={
                "methods": comparison(standings, medians=True),
                "records": by_test_record(tested_models(standings), standings.plan["outputs"], most=sys.maxsize),
                "outputs": by_output(standings),
                "parameters": parameters.by_method(evidence),
                "search": search_table(standings),
            },
            glossary=glossary(standings),
            images=_images(standings, _drawings(evidence, steps)),
            prior=evidence.physics.physics,
            most={
                "seeds": MOST_SEEDS,
                "signals": canvas.MOST_SIGNALS,
                "records": time_series.MOST_RECORDS,
                "panels": MOST_PANELS,
                "rows": MOST_ROWS,
            },
            records=max(map(len, evidence.records.values())),
        )
    write_whole(standings.folder / "report.html", page)


def _drawings(evidence: Evidence, steps: Sequence[Step]) -> dict[str, Callable[[], Figure | None]]:
    standings, alone = evidence.standings, evidence.alone("search")
    splits = {**evidence.series, "surrogate": evidence.snapshot.stages["search"].surrogate}
    return {
        "fit": lambda: time_series.fit(evidence),
        "steps": lambda: steps_figure(evidence, steps),
        "signals": lambda: time_series.signals(alone.model.physics, splits, {s: alone.runs(s) for s in alone.splits}),
        "trajectories": lambda: time_series.trajectories(evidence),
        "coverage": lambda: time_series.coverage(evidence),
        "curves": lambda: curves(evidence),
        "correction": lambda: correction(evidence),
        "residuals": lambda: residuals(evidence),
        "horizon": lambda: horizon_figure(evidence),
        "seeds": lambda: search.seeds(standings),
        "settings": lambda: search.settings(standings),
        "history": lambda: search.history(standings),
    }


def _images(standings: Standings, drawings: Mapping[str, Callable[[], Figure | None]]) -> dict[str, str]:
    """Each is a file too. The page holds its own copy, so that it can be sent alone."""
    images = {}
    for name, draw in drawings.items():
        path = standings.folder / "figures" / f"{name}.png"
        if figure := draw():
            write_whole(path, image := canvas.png(figure))
            images[name] = base64.b64encode(image).decode()
        else:
            path.unlink(missing_ok=True)
    return images


def _unbroken(text: str) -> Markup:
    """Escaped, and with each number, range or error bar kept on one line where it could break."""
    parts = _FIGURES.split(text)
    kept = (
        Markup('<span class="n">{}</span>').format(own) if i % 2 and re.search("[-+ ]", own) else own
        for i, own in enumerate(parts)
    )
    return Markup().join(kept)
