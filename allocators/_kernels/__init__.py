"""The compiled core: five curves and two level searches, eight blocks at a time."""
