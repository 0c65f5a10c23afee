"""Read a receiver's measured curves, as simulators and people keep them."""
