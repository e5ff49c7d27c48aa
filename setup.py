"""What pyproject.toml cannot say: templates/ and static/ install inside the desk package, and books are compiled."""

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

CODE = ["cfedesk", "desk", "marketdata", "orders"]
ASSETS = {"desk.templates": "templates", "desk.static": "static"}
BOOKS = ["cfedesk/protocols/pitch/book", "cfedesk/protocols/options_feeds/top_books"]

book_cores = cythonize(
    [Extension(f"{folder.replace('/', '.')}._compiled", [f"{folder}/engine.py"]) for folder in BOOKS],
    build_dir="build",
    force=True,
    quiet=True,
    compiler_directives={
        "language_level": 3,
        "annotation_typing": False,  # The annotations are for mypy. The C types are in _compiled.pxd.
        "boundscheck": False,
        "initializedcheck": False,
        "wraparound": False,
        "cdivision": True,
    },
)
# Without a compiler the install still succeeds, and Python runs engine.py itself.
for core in book_cores:
    core.optional = True

setup(
    packages=[*find_packages(include=[f"{name}*" for name in CODE]), *ASSETS],
    package_dir=ASSETS,
    package_data={package: ["**/*"] for package in ASSETS} | {"cfedesk.client": ["py.typed"]},
    ext_modules=book_cores,
)
