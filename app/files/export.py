"""Writing a model for other tools."""

import shutil
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyomo.environ  # noqa: F401  (registers the writers)

from perishlot.files.output import replacing

MODEL_SUFFIXES = (".nl", ".gms")


def export_files(path: Path) -> list[Path]:
    """An .nl file keeps its names in two files beside it."""
    return (
        [path, path.with_suffix(".row"), path.with_suffix(".col")] if path.suffix.lower() == ".nl" else [path]
    )


def export_model(model: Any, path: Path) -> None:
    with TemporaryDirectory() as folder, ExitStack() as drafts:
        written = Path(folder) / f"model{path.suffix.lower()}"
        model.write(str(written), io_options={"symbolic_solver_labels": True})
        for source, target in zip(export_files(written), export_files(path), strict=True):
            shutil.copyfile(source, drafts.enter_context(replacing(target)))
