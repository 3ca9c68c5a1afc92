"""designopt examples."""

from pathlib import Path

import click

from designopt._cli import options
from designopt._cli.output import require_outputs, tell
from designopt._messages import InputError


@click.command()
@click.argument("folder", type=options.PATH, default="layouts")
@options.force
def examples(folder: Path, force: bool) -> None:
    """Copy example trial files and simulated data into a folder.

    The default FOLDER is "layouts". Each trial file (.toml) shows one kind of trial, and you can
    edit a copy to describe your own. The help of the other commands uses these files.

    \b
    Examples:
      designopt examples layouts
      designopt generate layouts/alpha.toml
    """
    from designopt._files.storage import write_bytes

    package = Path(__file__).parents[1]
    home = next(
        path for path in (package / "_layouts", package.parent / "layouts") if path.is_dir()
    )
    sources = sorted(x for x in home.iterdir() if x.suffix in (".toml", ".csv", ".xlsx"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    require_outputs([folder / source.name for source in sources], None, force, [])
    for source in sources:
        write_bytes(folder / source.name, source.read_bytes(), force)
    tell(f"Wrote {len(sources)} files to {folder}: {', '.join(s.name for s in sources)}")
