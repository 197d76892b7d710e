"""Which designs the runs found: fronts pooled, described, picked from, exported and prepared for the explorer."""
