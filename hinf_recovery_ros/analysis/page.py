"""Render an HTML page that needs no network: its data and plotly.js are inside it."""

import base64
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from hinf_recovery_ros.analysis.results import writing
from hinf_recovery_ros.model.linear import Array


def packed(values: Array) -> str:
    """Numbers for a plot, as base64 of 32-bit floats."""
    return base64.b64encode(values.astype("<f4").tobytes()).decode()


def _figure(value: float | None, pattern: str, unit: str = "") -> str:
    return "–" if value is None else f"{value:{pattern}}{unit}"


def write_page(path: Path, template: str, **context: Any) -> None:
    """All text is escaped, so a user's words stay words."""
    loader = FileSystemLoader(Path(__file__).with_name("templates"))
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    environment.filters["figure"] = _figure
    with writing(path) as file:
        file.write(environment.get_template(template).render(plotly=get_plotlyjs(), **context))
