"""MSAF's calls into us, and the patches that route them (private)."""

# First, because importing MSAF registers the plugin, which imports every module here.
import msaf  # noqa: F401
