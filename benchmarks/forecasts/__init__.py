"""The probabilities of classes beside Vowpal Wabbit's, and the coverage and width of intervals."""
