"""Prebuilt graphs."""
