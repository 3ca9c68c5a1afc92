"""One of several sites."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

from designopt._parts.blocks import Blocks
from designopt._parts.field import Field
from designopt._parts.model import Minimax, Model
from designopt._parts.numbering import Numbering
from designopt._parts.rules import Rule


@dataclass(frozen=True)
class Location:
    """One site of a `MultiSite`: the parts of a `Trial` that belong to a place."""

    field: Field
    _: KW_ONLY
    blocks: Mapping[str, Blocks] = dataclasses.field(default_factory=dict)
    model: Model = dataclasses.field(default_factory=Model)
    minimax: Minimax = dataclasses.field(default_factory=Minimax)
    numbering: Numbering = dataclasses.field(default_factory=Numbering)
    rules: Sequence[Rule] = ()
