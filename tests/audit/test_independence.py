import ast
import sys
from pathlib import Path

import support.audit


def test_the_audit_imports_nothing_of_the_product_or_of_other_test_support():
    imported = set()
    for file in Path(support.audit.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level != 1:
                imported.add(".." if node.level else node.module.split(".")[0])
    assert imported - (sys.stdlib_module_names - {"importlib"}) == {"numpy", "pyarrow", "scipy"}
