"""Progressive loss on public tables, beside Vowpal Wabbit and River."""
