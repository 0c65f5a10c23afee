"""One set of readers and writers for request bodies, replies and files."""
