"""What the commands share for their option --plot."""

from pathlib import Path

from opframe.core.errors import InputError
from opframe.core.files import target_of
from opframe.core.resources import require_matplotlib


def check_picture(path: Path | None, output: Path | None) -> None:
    if path is None:
        return
    require_matplotlib()
    if path.suffix.lower() not in {".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg"}:
        raise InputError(f"--plot {path} must end in .png, .pdf, .svg, .eps or .jpg.")
    if output and target_of(path) == target_of(output):
        raise InputError("--plot and --output name the same file.")
