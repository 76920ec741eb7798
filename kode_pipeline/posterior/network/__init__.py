"""From supports to edges: probabilities, signs, tables and scores."""
