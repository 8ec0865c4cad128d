"""The paper's tracker: normalised sum of squared differences (NSSD), and background removal."""
