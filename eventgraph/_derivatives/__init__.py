"""The IPA rewrite."""
