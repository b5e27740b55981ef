"""The modules that need MSAF loaded (private)."""

# First, because importing MSAF registers the plugin, which imports every module here.
import msaf  # noqa: F401
