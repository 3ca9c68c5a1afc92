"""The headings of columns: what people call them, and how to keep them apart."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping

from designopt._messages import Setting, one_form

# What people call the columns that designopt needs. Where a table has several of the names in
# one set, it is ambiguous; an earlier set wins over a later one.
HEADINGS: Mapping[str, tuple[str, ...]] = {
    "treatment": (
        "treatment",
        "name genotype gen variety cultivar accession accessionname germplasmname entryname",
        "entry line trt",
        "id",
    ),
    "row": ("row", "rownumber"),
    "col": ("col", "column colnumber"),
    "x": ("x", "easting", "longitude lon"),
    "y": ("y", "northing", "latitude lat"),
    "reps": ("reps", "replicates replications nreps"),
    "max_reps": ("maxreps", "maxplots mostreps packets"),
    "control": ("control", "check checks ischeck isacontrol", "role"),
    "role": ("role",),
    "group": ("group",),
    "rep": ("rep", "replicate"),
    "site": ("site", "location loc"),
    "plot": ("plot", "plotnumber"),
    "sowing_order": ("sowingorder",),
    "harvest_order": ("harvestorder",),
    "origin": ("madeby",),
    "parent1": ("parent1", "mother female dam"),
    "parent2": ("parent2", "father male sire"),
    "cross": ("pedigree", "cross parentage crossname"),
    "selfing": ("selfing", "selfings selfed fgen ncycles selfinggenerations inbreeding dh"),
}
# These count only where a table has none of the words above, and whatever their punctuation.
OTHER_HEADINGS: Mapping[str, str] = {
    "treatment": (
        "designation desig stockname seedname preferredname genotypename linename varietyname "
        "cultivarname treatmentname germplasm progenyname progeny hybrid clone geno taxa material "
        "individual ind instn accessionnumber entryno entrynumber entrycode entryid gid"
    ),
    "row": "rowno rownum fieldrow fieldmaprow",
    "col": "colno colnum columnno columnnumber fieldcol fieldcolumn fieldmapcolumn",
    "reps": "rep nrep noofreps numberofreps numreps replicate replication plots nplots copies",
    "rep": "repno repnumber replication",
    "site": "locationname sitename environment env trialinstance",
    "plot": "plotno",
    "parent1": "p1 par1 mum mom femaleparent femaleparentaccession seedparent parenta",
    "parent2": "p2 par2 dad maleparent maleparentaccession pollenparent parentb",
}

# Beside those, what other programs call the columns of a plan.
PLAN_HEADINGS: Mapping[str, str] = {
    "treatment": "trtcomb treatments trts entries lines genotypes varieties cultivars names",
    "row": "rows",
    "col": "cols columns",
    "plot": "plots",
}
REPLICATES = (
    "rep",
    "reps",
    "replicate",
    "replicates",
    "replication",
    "repno",
    "repnumber",
    "square",
)
_BLOCKS = re.compile(r"(i|in|incomplete|sub)?(blocks?|blk)(no|number)?|level\d|part|wholeplot")
_SUMMARY = re.compile(
    r"(grand|overall|general|trial|site|col|column|row)?"
    r"(means?|averages?|avg|totals?|sum|mittel|mittelwert|summe|gesamt|moyenne|somme|promedio)"
    r"(yield|ofall|ofplots)?"
)


def is_summary(text: str) -> bool:
    """Whether it is what people write beside a mean or a total."""
    return bool(_SUMMARY.fullmatch(loose_key(text)))


def is_block_heading(text: str) -> bool:
    return loose_key(text) in REPLICATES or bool(_BLOCKS.fullmatch(loose_key(text)))


def heading_key(heading: str) -> str:
    """Return a heading in lower case and without spaces or underscores, for comparing."""
    return re.sub(r"[\s_]", "", one_form(heading).lower())


def loose_key(heading: str) -> str:
    """Return a heading without any punctuation, so that "Entry No." matches R's "Entry.No"."""
    return re.sub(r"[\W_]", "", one_form(heading).lower())


def usual_words(column: str) -> list[str]:
    """What people call one of designopt's own columns, the likeliest first."""
    return " ".join([*HEADINGS[column], OTHER_HEADINGS.get(column, "")]).split()


def is_heading(text: str, *columns: str) -> bool:
    return any(loose_key(text) in usual_words(column) for column in columns)


def distinct(name: str, taken: Collection[str]) -> str:
    """Return the name, with a number added if it is taken. Case and spaces are ignored."""
    keys, result, number = set(map(heading_key, taken)), name, 1
    while heading_key(result) in keys:
        result = f"{name}_{(number := number + 1)}"
    return result


def in_name_order(names: Iterable[str]) -> list[str]:
    """Return the distinct names, with words in alphabetical order and then numbers by size."""
    return sorted(set(names), key=lambda name: (len(name) * name.isdecimal(), name))


def safe_word(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "_", plain).strip("_")


def column_setting(column: str, heading: str = "HEADING") -> Setting:
    """The setting that says under which heading a table has one of designopt's columns."""
    return Setting("columns", {column: heading})
