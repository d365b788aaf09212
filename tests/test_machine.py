import os

import pytest

from sshash_py.base import machine

V1 = "5:memory:/docker/x\n3:cpu,cpuacct:/docker/x\n1:name=systemd:/\n0::/\n"


def quota(folder, microseconds):
    return {f"{folder}/cpu.cfs_quota_us": microseconds, f"{folder}/cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("groups", "files", "threads", "memory"),
    [
        (V1, quota("cpu", 250_000) | {"memory/memory.limit_in_bytes": 4000}, 3, 3000),
        (V1, quota("cpu,cpuacct/docker/x", -1) | quota("cpu,cpuacct/docker", 200_000), 2, None),
        (V1, quota("cpu", -1) | {"memory/memory.limit_in_bytes": 9223372036854771712}, 8, None),
        (V1, {"memory/memory.limit_in_bytes": -1, "memory/memory.stat": "rss 4\nhierarchical_memory_limit 80"}, 8, 60),
        ("0::/\n", {"cpu.max": "max 100000", "memory.max": "max", "memory.high": 4000}, 8, 3000),
        ("0::/docker/x/job\n", {"cpu.max": "400000 100000", "job/memory.max": 400, "memory.high": 800}, 4, 300),
        ("0::/a/b\n", {"a/b/memory.max": "max", "a/memory.max": 400, "a/cpu.max": "50000 100000"}, 1, 300),
        ("0::/a/b\n", {"a/b/memory.max": "max", "b/memory.max": 400}, 8, None),
        ("nonsense\n", {"cpu.max": "", "memory.max": ""}, 8, None),
    ],
)
def test_cgroups(groups, files, threads, memory, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    for cached in (machine._cpu_quotas, machine._memory_limits):
        monkeypatch.setattr(machine, cached.__name__, cached.__wrapped__)
    monkeypatch.setattr(machine, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "_OWN_CGROUPS", tmp_path / "groups")
    unlimited = machine.memory_bytes(None)
    for name, content in {"groups": groups, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert (machine.thread_count(None), machine.memory_bytes(None)) == (threads, memory or unlimited)
