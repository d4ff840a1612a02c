"""Readers for files as people save them: text, YAML, tables, pictures and Nav2 maps."""
