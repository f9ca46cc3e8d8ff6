"""Pictures inside a page."""

import base64
import io
from collections.abc import Callable
from typing import Any


def image(draw: Callable[[Any], object], inches: float) -> str:
    """Draw on a figure that pyplot does not know of, and return it as a data address."""
    from matplotlib.figure import Figure

    fig, png = Figure(figsize=(10, inches), layout="constrained"), io.BytesIO()
    draw(fig)
    fig.savefig(png, format="png", dpi=110)
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
