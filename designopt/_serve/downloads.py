"""The files that the page hands out. Several of one kind come as a zip."""

import io
import zipfile
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock
from typing import Any

from designopt._files.exports.export import FORMATS
from designopt._files.exports.fit_files import write_fit
from designopt._files.trials.writer import write_trial
from designopt._messages import InputError, Message, Phrase, Setting, doubts_in, quietly, spelt_by
from designopt._serve.form import Form, words_in
from designopt._serve.planned import ShownPlan
from designopt._serve.wording import as_input
from designopt._serve.workspace import Workspace
from designopt._values.names import safe_word

_ANALYSES = {"shown-analysis": ".html", "analysis": ".html", "means": ".xlsx"}
_drawing = Lock()  # Matplotlib's settings belong to the process


def file_of(workspace: Workspace, kind: str) -> tuple[str, bytes, list[Message]]:
    """Its name, its contents, and any doubts about it."""
    work = workspace.work
    stem = _stem(work.planned)
    with (
        _drawing,
        TemporaryDirectory(dir=workspace.folder) as name,
        quietly() as said,
        spelt_by(as_input),
    ):
        folder = Path(name)
        if kind in _ANALYSES and (harvest := work.harvest) and harvest.fits:
            stem = (safe_word(harvest.data.stem) or "harvest") if harvest.stands_alone else stem
            write_fit(harvest.fits, folder / f"{stem}-analysis{_ANALYSES[kind]}")
        elif work.planned is None:
            raise InputError("there is no plan yet")
        elif kind == "trial":
            write_trial(work.planned.trial, folder / f"{stem}.toml", copies=True)
        elif kind in FORMATS:
            work.planned.write(folder / f"{stem}{FORMATS[kind].endings[0]}", **_look(work.form))
            _note_download(workspace, work.planned, kind)
        else:
            raise InputError(f"there is no {kind} to download")
        notes = doubts_in(said)
        first, *others = files = sorted(folder.iterdir())
        return (
            (f"{stem}-{kind}.zip", _zipped(files), notes)
            if others
            else (first.name, first.read_bytes(), notes)
        )


def _note_download(workspace: Workspace, planned: ShownPlan, kind: str) -> None:
    with workspace.lock:
        planned.slot.handed_out = True
        if kind == "xlsx":
            workspace.keeper.note_downloaded(planned)
            if planned is workspace.work.planned:  # so that the shelf, too, says so
                workspace.keeper.keep(planned, words_in(workspace.work.form.traits))


def command_for(planned: ShownPlan) -> Phrase:
    """The command that gives the same plan again, or else one that draws it."""
    stem = _stem(planned)
    if (options := planned.options) is None:
        return f"designopt export {stem}.xlsx ", Setting("output", f"{stem}.pdf")
    effort = (Setting("effort", f"{options.effort:g}"), " ") if options.effort else ()
    search = Setting("seed", options.seed), " ", effort
    return f"designopt generate {stem}.toml ", search, Setting("output", f"{stem}-again.xlsx")


def _stem(planned: ShownPlan | None) -> str:
    return safe_word((planned and planned.trial.name) or "")[:40] or "trial"


def _look(form: Form) -> dict[str, Any]:
    texts = {key: getattr(form, key).strip() or None for key in ("program", "location")}
    chosen = {key: getattr(form, key) for key in ("paper", "to_scale", "label_order", "year")}
    return {"traits": words_in(form.traits), **chosen, **texts}


def _zipped(files: Sequence[Path]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in files:
            archive.write(path, path.name)
    return buffer.getvalue()
