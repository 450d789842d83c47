"""The processes of `test_stream_command.py`, which confines them to loopback."""

import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

assert "127.0.0.1" in Path(os.environ["LSLAPICFG"]).read_text(), "LSL must stay on loopback"

import numpy as np  # noqa: E402
from mne_lsl import lsl  # noqa: E402

NAME, RATE, FIRST_STAMP = os.environ["STREAM_NAME"], 160, 1000.0


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return found


def source(start, stop, pause):
    """Send samples of ``sent.npz`` at five times their rate. Wait for ``go`` at `pause`."""
    with np.load("sent.npz") as file:
        data, names = file["data"], file["names"].tolist()
    info = lsl.StreamInfo(NAME, "EEG", len(names), RATE, data.dtype.name, "")
    info.set_channel_names(names)
    info.set_channel_units("microvolts" if data.dtype.kind == "f" else "counts")
    info.set_channel_types(os.environ.get("CHANNEL_TYPE", "ref"))
    outlet = lsl.StreamOutlet(info)
    # A later outlet takes over the port on which streams are sought first.
    markers = lsl.StreamOutlet(lsl.StreamInfo(f"{NAME}-cues", "Markers", 1, 0, "string", ""))
    Path(f"ready-{os.getpid()}").touch()
    assert outlet.wait_for_consumers(90) and not markers.has_consumers
    for first in range(int(start), int(stop), 8):
        if first == int(pause):
            wait_for(Path("go").exists)
        rows = np.ascontiguousarray(data[:, first : first + 8].T)
        outlet.push_chunk(rows, FIRST_STAMP + np.arange(first, first + 8) / RATE)
        time.sleep(0.01)
    sys.stdin.read()


def started(stack, *words, **options):
    process = stack.enter_context(subprocess.Popen([sys.executable, *map(str, words)], **options))
    stack.callback(process.kill)
    return process


def command(stack, *options):
    with Path("log.txt").open("w") as log:
        words = "-m", "mne_artifacts", "stream", NAME, *options
        return started(stack, *words, stdout=log, stderr=log)


def relay(pause, *options):
    """A source sends 30 s, dies, and returns for 10 s more. Save what comes out."""
    with ExitStack() as stack:
        first = started(stack, __file__, "source", 0, 4800, pause, stdin=subprocess.PIPE)
        cleaner = command(stack, *options)
        inlet = lsl.StreamInlet(wait_for(lambda: lsl.resolve_streams(1.5, f"{NAME}-clean"))[0])
        inlet.open_stream(30)
        names, data, stamps = inlet.get_sinfo().get_channel_names(), [], []

        def has_sample(index):
            rows, times = inlet.pull_chunk(0.1)
            data.append(rows.copy())
            stamps.extend(times)
            return stamps and stamps[-1] >= FIRST_STAMP + (index - 0.5) / RATE

        Path("go").touch()
        wait_for(lambda: has_sample(4799))
        first.kill()
        started(stack, __file__, "source", 4800, 6400, -1, stdin=subprocess.PIPE)
        wait_for(lambda: has_sample(6399))
        cleaner.send_signal(signal.SIGINT)
        samples = (np.array(stamps) - FIRST_STAMP) * RATE
        np.savez("got.npz", data=np.vstack(data).T, samples=samples, names=names)
        return cleaner.wait(30)


def limited(*options):
    """A source sends 10 s and stays. Save what comes out until the command ends by itself."""
    with ExitStack() as stack:
        started(stack, __file__, "source", 0, 1600, 400, stdin=subprocess.PIPE)
        cleaner = command(stack, *options)
        inlet = lsl.StreamInlet(wait_for(lambda: lsl.resolve_streams(1.5, f"{NAME}-clean"))[0])
        inlet.open_stream(30)
        stamps = []

        def has_ended():
            stamps.extend(inlet.pull_chunk(0.1)[1])
            return cleaner.poll() is not None

        Path("go").touch()
        wait_for(has_ended)
        np.savez("got.npz", samples=(np.array(stamps) - FIRST_STAMP) * RATE)
        return cleaner.returncode


def refusal(n_sources, *options):
    with ExitStack() as stack:
        for _ in range(int(n_sources)):
            started(stack, __file__, "source", 0, 800, -1, stdin=subprocess.PIPE)
        wait_for(lambda: len(list(Path().glob("ready-*"))) == int(n_sources))
        return command(stack, *options).wait(90)


def callback():
    """Run the manual's callback in a `StreamLSL`."""
    from mne_lsl.stream import StreamLSL

    import mne_artifacts

    names = {"live": mne_artifacts.read_estimator("cleaner.npz").stream()}
    exec(Path("callback.py").read_text(), names)
    with ExitStack() as stack:
        started(stack, __file__, "source", 0, 1600, 0, stdin=subprocess.PIPE)
        wait_for(lambda: lsl.resolve_streams(1.5, NAME))
        stream = StreamLSL(10, name=NAME).connect(timeout=30).add_callback(names["clean"])
        Path("go").touch()
        wait_for(lambda: stream.n_new_samples == 1600)
        data, stamps = stream.get_data(exclude=())
        stream.disconnect()
    np.savez("got.npz", data=data, samples=(stamps - FIRST_STAMP) * RATE)


if __name__ == "__main__":
    sys.exit(globals()[sys.argv[1]](*sys.argv[2:]))
