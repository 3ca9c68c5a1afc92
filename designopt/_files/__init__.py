"""Reading and writing what people keep: trial files, plans and the tables they refer to."""
