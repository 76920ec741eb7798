"""Each chart once, as a Vega-Lite specification and its data, for both the page and notebooks."""
