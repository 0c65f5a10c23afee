"""Read the body of a request, and write that of a reply, in each format."""
