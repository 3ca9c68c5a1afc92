"""One sentence of advice on each choice, shown to users when they are asked to choose."""

DESIGNS = {
    "spatial": "The usual choice: complete replicates, arranged to allow for patchy soil.",
    "rcbd": "Randomised complete blocks: for few entries, or where a plain ANOVA is required.",
    "alpha": "Small blocks within each replicate: for 20 entries or more in narrow strips.",
    "row-column": "Balances both rows and columns in each replicate, where both may differ.",
    "p-rep": "Only some entries get a second plot: for many lines and little seed.",
    "augmented": "Each line once, among checks that are repeated: for the first year of testing.",
    "latin-square": "Each entry once in every row and column: for four to eight entries.",
    "crd": "No blocks at all: only for a uniform place, such as a growth room.",
    "split-plot": "A second factor on large plots, such as sowing date, with the entries within.",
    "split-split-plot": "Two further factors, on large and medium plots, and the entries within.",
    "strip-plot": "A second factor along the rows and the entries across them, both in strips.",
}
REPS = "Three or four are usual at one site, and two at each of several."
SITES = "Entries differ from site to site, so a further site tells more than a further replicate."
