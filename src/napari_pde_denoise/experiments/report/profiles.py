"""Intensity profiles along one line, as a plot and as a table."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...files.drafts import write_text
from ...files.guard import Inputs
from ...files.spreadsheet import csv_text
from .figure_files import save_figure
from .parts import Plot, Series
from .plots import draw

INCHES = (6.0, 3.8)
CAPTION_LETTERS = 115  # in a line


@dataclass(frozen=True)
class Profiles:
    series: Sequence[Series]  # one for each layer
    region: str  # the line, in words
    reference: str | None  # the name of the clean layer
    distance_unit: str
    intensity_unit: str

    @property
    def plot(self) -> Plot:
        across, up = f"distance ({self.distance_unit})", f"intensity ({self.intensity_unit})"
        return Plot(across, up, self.series)

    @property
    def caption(self) -> str:
        layers = ", ".join(series.label for series in self.series)
        return (
            f"Layers: {layers}. Region: {self.region}. Reference: {self.reference or 'none'}. "
            f"Distances are in {self.distance_unit}, and intensities in {self.intensity_unit}."
        )

    def records(self) -> list[dict[str, Any]]:
        """One for each sample of each layer, since the layers' pixels may differ in size."""
        basis = {
            "distance_unit": self.distance_unit,
            "intensity_unit": self.intensity_unit,
            "region": self.region,
            "reference": self.reference or "none",
        }
        return [
            {"layer": series.label, "distance": x, "intensity": y, **basis}
            for series in self.series
            for x, y in np.column_stack([series.x, series.y]).tolist()
        ]

    def save(self, path: Path, overwrite: bool = False, inputs: Inputs = ()) -> None:
        """As a table or as a plot, by the name's ending."""
        if path.suffix.lower() == ".csv":
            write_text(path, csv_text(self.records()), overwrite, inputs)
            return
        figure = Figure(INCHES, dpi=300, facecolor="white")
        draw(figure, [self.plot], "black", legend_columns=2)
        caption = textwrap.fill(self.caption, CAPTION_LETTERS)
        figure.suptitle(caption, x=0.015, ha="left", size=6.5, parse_math=False)
        save_figure(figure, path, self.caption, overwrite, inputs)
