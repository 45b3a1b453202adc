"""Small running estimators and formulas, which know nothing of models or policies. No I/O."""
