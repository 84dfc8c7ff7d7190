"""The decoder file. docs/decoders.md describes its format."""
