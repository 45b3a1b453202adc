"""Progressive loss on public tables, beside LightGBM, Vowpal Wabbit and River."""
