import ast
import subprocess
import sys

from tests import ROOT, WALKTHROUGH

MAY_IMPORT = {
    "model": set(),
    "compiler": {"model"},
    "verifier": {"model"},
    "formats": {"model"},
    "analysis": {"model", "compiler", "verifier"},
    "api": {"model", "compiler", "formats"},
    "data": {"model", "compiler", "verifier", "formats", "analysis", "api"},
}


def test_imports_run_one_way():
    for part, allowed in MAY_IMPORT.items():
        paths = [*(ROOT / "orderopt").glob(f"{part}.py"), *(ROOT / "orderopt" / part).rglob("*.py")]
        assert paths
        for path in paths:
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.Import):
                    assert not any(alias.name.startswith("orderopt") for alias in node.names), path
                elif isinstance(node, ast.ImportFrom) and node.module.startswith("orderopt"):
                    assert node.module.split(".")[1] in {part, *allowed}, path


def test_compiling_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "orderopt", "compile", WALKTHROUGH]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "gmpy2" in loaded
    assert not loaded & {
        "duckdb",
        "pyarrow",
        "scipy",
        "sqlglot",
        "networkx",
        "matplotlib",
        "pandas",
    }
