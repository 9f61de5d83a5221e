"""CSV files and workbooks: their cells, headings, numbers, dates and kilometres."""
