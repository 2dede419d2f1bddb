"""Bayesian epidemic risk scores, computed on simulated phones over encrypted Bluetooth."""

# The other folders install as this package's subpackages. import-linter analyses such subpackages only
# below a parent that claims no location of its own.
if __spec__:
    __spec__.has_location = False
