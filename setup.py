"""Puts the start-up hook beside the package. All metadata is in setup.cfg."""

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithHook(build_py):
    def run(self):
        super().run()
        # An editable wheel leaves the build folder out, and holds only what is installed.
        installed = self.editable_mode and self.get_finalized_command("install").install_lib
        self.copy_file("msaf_deep_hook.pth", installed or self.build_lib, preserve_mode=False)


setup(cmdclass={"build_py": BuildWithHook})
