"""What pyproject.toml cannot say: templates/ and static/ install inside the desk package."""

from setuptools import find_packages, setup

CODE = ["backbone", "desk", "marketdata", "orders", "protocols", "simulator"]
ASSETS = {"desk.templates": "templates", "desk.static": "static"}

setup(
    packages=[*find_packages(include=[f"{name}*" for name in CODE]), *ASSETS],
    package_dir=ASSETS,
    package_data={package: ["**/*"] for package in ASSETS},
)
