"""The colours and marks of charts."""

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#000000")  # Okabe and Ito's
MARKERS = "os^Dv<"
