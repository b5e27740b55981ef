"""Puts the start-up hook beside the package. All metadata is in setup.cfg."""

from distutils.command.install_data import install_data  # setuptools provides it

from setuptools import setup


class InstallHook(install_data):
    """Unlike the other build steps, this one also runs for an editable install."""

    def finalize_options(self):
        self.set_undefined_options("install", ("install_lib", "install_dir"))
        super().finalize_options()


setup(cmdclass={"install_data": InstallHook})
