"""What pyproject.toml cannot say: templates/ and static/ install inside the desk package, and some code is compiled."""

import shutil
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build import build
from setuptools.command.build_ext import build_ext

CODE = ["cfedesk", "desk", "marketdata", "orders"]
ASSETS = {"desk.templates": "templates", "desk.static": "static"}
COMPILED = [f"cfedesk/protocols/{folder}" for folder in ("pitch/book", "options_feeds/top_books", "capture/scanner")]
DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,  # The annotations are for mypy. The C types are in _compiled.pxd.
    "boundscheck": False,
    "initializedcheck": False,
    "wraparound": False,
    "cdivision": True,
}
# Without a compiler the install still succeeds, and Python runs engine.py itself.
extensions = [
    Extension(f"{folder.replace('/', '.')}._compiled", [f"{folder}/engine.py"], optional=True) for folder in COMPILED
]


class CleanBuild(build):
    """Starts from an empty folder, since all that an earlier version's build left there would be installed too."""

    def run(self):
        folder = Path(self.build_lib)
        if folder.exists() and folder.parent == Path(self.build_base):  # Never a folder that the caller named.
            shutil.rmtree(folder)
        super().run()


class CythonizeThenBuild(build_ext):
    """Runs Cython only for the build itself, and not each time that an installer asks about the package."""

    def build_extension(self, ext):
        [translated] = cythonize(ext, build_dir="build", force=True, quiet=True, compiler_directives=DIRECTIVES)
        ext.sources = translated.sources
        super().build_extension(ext)


setup(
    packages=[*find_packages(include=[f"{name}*" for name in CODE]), *ASSETS],
    package_dir=ASSETS,
    package_data={package: ["**/*"] for package in ASSETS} | {"cfedesk.client": ["py.typed"]},
    include_package_data=False,  # It would find the same files, with a long warning for each folder.
    ext_modules=extensions,
    cmdclass={"build": CleanBuild, "build_ext": CythonizeThenBuild},
)
