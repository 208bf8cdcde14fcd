"""Mesh and CAD files, as bodies."""
