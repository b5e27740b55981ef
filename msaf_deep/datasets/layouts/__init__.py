"""Where each dataset keeps its annotations, one file per dataset (private)."""
