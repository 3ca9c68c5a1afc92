"""The library's settings as flags."""

import re
from collections.abc import Mapping

from designopt._messages import Setting

# Any other flag is the setting's own name.
_FLAGS = {
    "factors": "--factor",
    "covariances": "--covariance",
    "columns": "--column",
    "resolvable": "--not-resolvable",
    "optimise": "--optimise-whole-plots",
    "output": "-o",
}


def flag_of(name: str) -> str:
    return _FLAGS.get(name, f"--{name.replace('_', '-')}")


def as_flag(setting: Setting, command: str | None = None) -> str:
    """Spell a setting as it would be typed. The flag of another `command` follows its name."""
    if setting.name == "minimax":  # which only a remedy names, to turn it off
        return "--alpha 0"
    if (setting.name, setting.value) == ("plain_reml", False):
        return "--prior"
    flag = flag_of(setting.name)
    typed = " ".join(f"{flag} {quoted(str(x))}" for x in _values(setting.value)) or flag
    return typed if setting.of in (None, command) else f"{setting.of} {typed}"


def _values(value: object) -> list[object]:
    if isinstance(value, Mapping):
        return [f"{key}={item}" for key, item in value.items()]
    if value is None or value is ... or isinstance(value, bool):
        return []
    return value if isinstance(value, list) else [value]


def quoted(text: str) -> str:
    """Double quotes work in the shells of Windows too."""
    return f'"{text}"' if re.search(r"[\s()*]", text) else text
