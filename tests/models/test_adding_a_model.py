import re
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).resolve().parents[2] / "docs" / "adding-a-model.md"

# The example's folder stands in for forecasting/models/families.
SCRIPT = """
import pathlib, sys
import numpy as np
from forecasting.models import families, registry, sample, spec
spec.FAMILIES = pathlib.Path(sys.argv[1])
families.__path__.append(sys.argv[1])
print(registry.fit("recent_median(3)", sample.Sample(np.array([1.0, 9, 4, 7]))).forecast(2))
"""


def test_the_example_in_the_docs_is_found_by_name_and_works(tmp_path):
    example = re.search(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)[1]
    (tmp_path / "recent_median.py").write_text(example)
    assert subprocess.check_output([sys.executable, "-c", SCRIPT, tmp_path]) == b"[7. 7.]\n"
