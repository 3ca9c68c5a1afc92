"""Factorials in blocks that are too small to hold every treatment."""

from dataclasses import replace

from designopt._parts.model import Criterion
from designopt._parts.rules import Whole
from designopt._resolved.factorial import control_contrasts
from designopt._resolved.structure import incomplete_blocks
from designopt._trial.resolving import resolve
from designopt._trial.trial import Trial

# Each further factor in an interaction multiplies its weight by this number. The number is so small
# that no gain in the interactions can make up for a loss in a main effect.
_NEXT_ORDER = 0.01
_LIGHTEST = 1e-10
_OF_CONTROLS = 0.001  # comparisons with added controls come after the two-factor interactions


def with_main_effects_first(trial: Trial) -> Trial:
    """Return the trial with a factorial criterion that gives the main effects the most weight.

    In incomplete blocks, the highest interactions are then the first to lose information, and may
    be wholly confounded. The search must use the information between blocks to estimate them, so
    the blocks stop being `classical`.
    """
    resolved = resolve(trial)
    assert resolved.factorial is not None
    on_whole_plots = any(isinstance(rule, Whole) for rule in trial.rules)
    if on_whole_plots or not incomplete_blocks(resolved.ground):
        return replace(trial, criterion=Criterion(contrasts="factorial"))
    weights = {
        effect: max(_LIGHTEST, float(f"{_NEXT_ORDER ** effect.count(':'):.1g}"))
        for effect in resolved.factorial.effects
        if ":" in effect
    }
    weights |= dict.fromkeys(control_contrasts(resolved.factorial.added), _OF_CONTROLS)
    blocks = {name: replace(own, classical=False) for name, own in trial.blocks.items()}
    for soil, line in (("field_row", "row_block"), ("field_col", "col_block")):
        # Random blocks named field_row or field_col that are not classical are taken as part of
        # the spatial model. These are blocks of the design, so their effect moves to a new name.
        if soil in blocks and trial.blocks[soil].classical:
            blocks |= {soil: replace(blocks[soil], effect="none"), line: blocks[soil]}
    criterion = Criterion(contrasts="factorial", weights=weights)
    return replace(trial, blocks=blocks, criterion=criterion)
