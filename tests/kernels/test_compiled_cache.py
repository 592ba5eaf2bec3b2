import os
import shutil
import subprocess
import sys

from support import ROOT

FILES = {
    "entry": "from underlay.kernels.middle import twice\n@kernel\ndef answer(): return twice()",
    "middle": "from underlay.kernels.deep import once\n@helper\ndef twice(): return 2 * once()",
    "deep": "@helper\ndef once(): return 1",
}
RUN = "from underlay.kernels.entry import answer; print(answer(), answer.stats.cache_hits.total())"


def test_a_kernel_is_cached_until_a_helper_in_another_file_changes(tmp_path):
    kernels = tmp_path / "underlay" / "kernels"
    kernels.mkdir(parents=True)
    (kernels.parent / "__init__.py").touch()
    shutil.copy(ROOT / "lib" / "underlay" / "kernels" / "__init__.py", kernels)

    def write(name, source):
        (kernels / f"{name}.py").write_text(f"from underlay.kernels import helper, kernel\n{source}\n")

    def answer_and_cache_hits():
        environment = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-B", "-c", RUN], env=environment, text=True).split()

    for name, source in FILES.items():
        write(name, source)
    assert answer_and_cache_hits() == ["2", "0"]
    assert answer_and_cache_hits() == ["2", "1"]
    write("deep", FILES["deep"].replace("1", "5"))
    assert answer_and_cache_hits() == ["10", "0"]
