"""docker-compose.yml, with its variables filled in as Compose fills them."""

import re
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
FILE = ROOT / "docker-compose.yml"
VARIABLE = re.compile(r"\$\{(\w+):([-?])([^}]*)\}")


def services(variables):
    def value(found):
        name, rule, rest = found.groups()
        assert variables.get(name) or rule == "-", f"{name}: {rest}"
        return str(variables.get(name) or rest)

    def filled(node):
        if isinstance(node, dict):
            return {key: filled(each) for key, each in node.items()}
        if isinstance(node, list):
            return [filled(each) for each in node]
        return VARIABLE.sub(value, node) if isinstance(node, str) else node

    return filled(yaml.safe_load(FILE.read_text())["services"])
