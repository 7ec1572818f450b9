from numba.core import event

from monitor.engine import compilation
from monitor.engine.engine import Engine
from monitor.settings import Settings


def test_the_first_kernel_to_be_compiled_starts_one_child_which_succeeds(monkeypatch):
    """A child that failed would only make the first start slow, so no other test would notice."""
    compilation.compile_kernels(engine := Engine(Settings(markets={"FTSE": {}})))
    children, start = [], compilation.subprocess.Popen
    monkeypatch.setattr(
        compilation.subprocess, "Popen", lambda *a, **k: children.append(start(*a, **k)) or children[-1]
    )
    compilation.compile_kernels(engine)
    assert children == []

    monkeypatch.setattr(compilation, "_run_bars", lambda *_: event.start_event("numba:compile"))
    compilation.compile_kernels(engine)
    assert [child.returncode for child in children] == [0]
