"""Our calls into MSAF (private)."""

# First, because importing MSAF registers the plugin, which imports the modules here.
import msaf  # noqa: F401
