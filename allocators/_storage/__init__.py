"""Files that the library keeps."""
