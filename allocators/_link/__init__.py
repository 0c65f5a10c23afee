"""A split and a receiver at work together on the codewords of a request."""
