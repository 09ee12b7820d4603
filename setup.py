"""The one build step that setup.cfg cannot express: a .pth file in site-packages."""

from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithRyuHook(build_py):
    """Ship the hook that lets `ryu-manager` start; ryu_apps/eventlet_shim.py says why."""

    def run(self):
        super().run()
        editable_root = self.get_finalized_command("install").install_lib
        root = Path(editable_root if self.editable_mode else self.build_lib)
        root.mkdir(parents=True, exist_ok=True)
        (root / "survnet-ryu.pth").write_text(
            "import ryu_apps.eventlet_shim; ryu_apps.eventlet_shim.install()\n"
        )


setup(cmdclass={"build_py": BuildWithRyuHook})
