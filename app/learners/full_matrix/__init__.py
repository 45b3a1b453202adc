"""The full-matrix learner of the paper's appendix, and the inner problem it solves each round."""
