"""All that people look at: words, tables, maps, charts and the report."""
