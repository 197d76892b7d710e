"""How well the runs did: their metrics grouped, summarised, tested for significance and laid out in tables."""
