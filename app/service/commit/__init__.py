"""The one path by which any resource is read or changed."""
