"""The sub-pixel solver: inverse-compositional Gauss-Newton (IC-GN) on a template's subsets."""
