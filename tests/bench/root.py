"""Compare the integer square root with the host's on every float32.

python -m tests.bench.root
"""

from pathlib import Path
from tempfile import TemporaryDirectory

from tests.codegen.emit.c.test_root import compare_with_host

if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        compare_with_host("float32", Path(folder), stride=1)
    print("Every float32 has the host's root.")
