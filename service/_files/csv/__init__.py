"""Read a table of numbers from text, as spreadsheets, scripts and instruments save it."""
