"""The parts of pages that are too long for one module, or that several pages share."""
