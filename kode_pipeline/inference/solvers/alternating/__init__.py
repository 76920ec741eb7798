"""The paper's estimator: its loss under a sum of the components' norms, or a penalty like it."""
