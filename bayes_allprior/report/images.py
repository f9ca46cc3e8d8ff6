"""Pictures inside a page."""

import base64
import io
from collections.abc import Callable
from typing import Any


def image(draw: Callable[[Any], object], inches: float, width: float = 10) -> str:
    """Draw on a figure that pyplot does not know of, and return it as a data address."""
    from matplotlib.figure import Figure

    fig, png = Figure(figsize=(width, inches), layout="constrained"), io.BytesIO()
    draw(fig)
    fig.savefig(png, format="png", dpi=140)
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def panel(plot: Callable[..., object], *args: Any, inches: float = 3.4, width: float = 5.6) -> str:
    """Draw a plot of one axes, at a width that can still be read in a narrow window."""
    return image(lambda fig: plot(*args, ax=fig.add_subplot()), inches, width)
