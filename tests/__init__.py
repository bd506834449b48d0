from pathlib import Path

ROOT = Path(__file__).parent.parent
SPECS = ROOT / "specs"
WALKTHROUGH = SPECS / "walkthrough.yaml"
FIXTURES = ROOT / "tests" / "fixtures"
