"""The linearised outbreak: the basic reproduction number, the growth rate and the dispersion relation."""
