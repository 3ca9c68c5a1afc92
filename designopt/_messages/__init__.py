"""Errors, warnings and notes, and functions that help to word them."""

from designopt._messages.errors import (
    Inestimable,
    InputError,
    InputWarning,
    PlanWarning,
    RuleError,
    located,
)
from designopt._messages.message import (
    Aside,
    Message,
    Phrase,
    Setting,
    Speller,
    as_message,
    holding,
    spelt_by,
    worded,
)
from designopt._messages.notes import (
    LOG,
    Note,
    doubt,
    doubt_twins,
    doubts_in,
    quietly,
    report,
    say,
    warn_of,
)
from designopt._messages.phrases import (
    counted,
    joined_by_and,
    listed,
    name_key,
    nearest,
    one_form,
    suggest,
)
