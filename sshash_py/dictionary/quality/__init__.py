"""An assembly's accuracy and completeness, from the k-mers of its reads, after Merqury (Rhie and others, 2020)."""
