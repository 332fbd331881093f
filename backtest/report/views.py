"""Parts of the page with a view for each target or portfolio, and a list to choose from."""

import base64
import gzip
import json
from collections.abc import Mapping

from backtest.text import escaped


def chooser(prompt: str, views: Mapping[str, str], first: str = "") -> str:
    """One view is in the page, and so needs no script. The rest are packed until asked for."""
    if len(views) <= 1:
        return "".join(views.values())
    shown = first if first in views else next(iter(views))
    options = "".join(
        f"<option{' selected' * (label == shown)}>{escaped(label)}</option>" for label in views
    )
    others = [None if label == shown else view for label, view in views.items()]
    packed = gzip.compress(json.dumps(others, ensure_ascii=False).encode(), 5, mtime=0)
    return (
        f'<div class="views" data-packed="{base64.b64encode(packed).decode()}">'
        f'<label class="chooser"><span>{prompt}</span><select autocomplete="off">{options}</select>'
        f'<small>one of {len(views)}</small></label><div class="view">{views[shown]}</div></div>'
    )
