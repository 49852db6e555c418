"""The module's imports run one way."""

import re
from pathlib import Path

MODULE = Path(__file__).parents[3] / "partialgc/web/evaluator"
LAYERS = ["errors", "protocol", "records storage", "http", "options", "sites", "members tickets"]
LAYERS += ["computation", "connection", "guests", "index"]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names.split()}


def test_a_file_imports_only_from_its_own_folder_and_those_below():
    for file in MODULE.rglob("*.js"):
        for path in re.findall(r'from "(.*)";', file.read_text()):
            both = file, (file.parent / path).resolve(strict=True)
            own, other = (it.relative_to(MODULE).parts[0].removesuffix(".js") for it in both)
            assert own == other or HEIGHT[other] < HEIGHT[own], f"{file} imports {path}"
