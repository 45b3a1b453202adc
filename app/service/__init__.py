"""A round as a transaction: load, apply, commit. Joins the mathematics to the store."""
