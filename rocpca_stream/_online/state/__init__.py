"""A detector as bytes. docs/formats.md describes them."""
