"""Programs that show Fadepower in use. Not shipped."""
