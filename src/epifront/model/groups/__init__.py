"""Groups by age or kind of host. They end here: a model writes each compartment out as one row for each group."""
