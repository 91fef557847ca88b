"""CSV files and workbooks: first to a grid of cells, then to a table of the schema."""
