"""An output belongs to one run at a time. Expected outcomes are those of docs/result-file.md."""

import errno
import fcntl
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from meshless_nl.errors import InputError
from meshless_nl.io.atomic import atomic_path, remove_temporaries
from meshless_nl.io.results.claim import claimed
from meshless_nl.io.results.claimant import Claimant

HOLDER = """
import fcntl, sys
from meshless_nl.io.results.claim import claimed

def refuse(*_):
    raise OSError(int(sys.argv[2]), "no locks")

if int(sys.argv[2]):
    fcntl.flock = refuse
with claimed(sys.argv[1]):
    print("held", flush=True)
    sys.stdin.read()
"""


def take(path):
    with claimed(path):
        pass


def break_locks(monkeypatch, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    if number:
        monkeypatch.setattr(fcntl, "flock", refuse)


@pytest.mark.parametrize(
    ("theirs", "ours"), [(0, 0), (errno.ENOLCK, errno.ENOLCK), (errno.ENOSYS, 0), (0, errno.ENOSYS)]
)
def test_another_process_is_refused_until_it_is_killed(tmp_path, monkeypatch, theirs, ours):
    output = tmp_path / "out[1].h5"
    link = tmp_path / "link.h5"
    link.symlink_to(output)
    break_locks(monkeypatch, ours)

    command = [sys.executable, "-c", HOLDER, output, str(theirs)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"held\n"
        with pytest.raises(InputError, match=f"link.h5: .* in use .*process {holder.pid} on"):
            take(link)
        take(tmp_path / "other.h5")

        holder.kill()
        os.waitid(os.P_PID, holder.pid, os.WEXITED | os.WNOWAIT)  # dead, but not yet collected
        take(output)
    assert list(tmp_path.iterdir()) == [link]


def test_a_thread_may_claim_twice_but_another_may_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with claimed("out.h5"), ThreadPoolExecutor() as pool:
        take(tmp_path / "out.h5")
        with pytest.raises(InputError, match=f"in use .*{threading.current_thread().name}"):
            pool.submit(take, "./out.h5").result()


@pytest.mark.parametrize("number", [0, errno.ENOLCK])
def test_a_failure_leaves_nothing(tmp_path, monkeypatch, number):
    break_locks(monkeypatch, number)
    with pytest.raises(ZeroDivisionError), claimed(tmp_path / "out.h5"):
        raise ZeroDivisionError
    assert not list(tmp_path.iterdir())
    take(tmp_path / "out.h5")


def test_a_run_on_another_host_counts_until_it_falls_silent(tmp_path):
    claim = tmp_path / ".out.h5.0123abcd.claim"
    claim.write_text(Claimant("node7", "node7", 12, "5", "noon", is_locked=False).text())
    with pytest.raises(InputError, match=r"process 12 on node7.*delete .*0123abcd\.claim"):
        take(tmp_path / "out.h5")

    an_hour_ago = time.time() - 3600
    os.utime(claim, (an_hour_ago, an_hour_ago))
    take(tmp_path / "out.h5")
    assert not list(tmp_path.iterdir())


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(InputError, match="there is no folder"):
        take(tmp_path / "missing" / "out.h5")


def test_long_names_that_begin_alike_do_not_meet(tmp_path):
    first, second = (tmp_path / f"{'sweep' * 40}{number}.h5" for number in (1, 2))
    with claimed(first), atomic_path(first) as temporary, claimed(second):
        temporary.touch()
        remove_temporaries(second)
    assert first.exists()
