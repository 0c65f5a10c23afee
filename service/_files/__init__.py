"""Read what instruments and people save: CSV, workbooks and MATLAB files."""
