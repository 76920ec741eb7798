"""The weighted draws of a fit, and all that is read from them."""
