"""Reading ahead on a thread changes nothing that a caller can see."""

import struct
import threading

import pytest

from b3pcap.capture import reader
from b3pcap.capture.ahead import one_ahead
from b3pcap.errors import InputError


def test_items_are_made_on_another_thread_and_an_error_keeps_its_turn():
    def items():
        yield threading.current_thread()
        raise InputError("late")

    ahead = one_ahead(items())
    assert next(ahead) is not threading.current_thread()
    with pytest.raises(InputError, match="late"):
        next(ahead)


def test_the_thread_ends_when_the_caller_stops_early():
    ahead = one_ahead(iter(threading.current_thread, None))
    worker = next(ahead)
    ahead.close()
    worker.join(30)
    assert not worker.is_alive()


@pytest.mark.parametrize("files", [1, 2])
def test_batches_counts_and_warnings_keep_their_order(tmp_path, monkeypatch, files):
    paths = [tmp_path / f"{number}.pcap" for number in range(files)]
    for number, path in enumerate(paths, 1):
        records = [struct.pack("<4I", second, 0, 1000, 1000) + bytes(1000) for second in range(1, 200 * number)]
        path.write_bytes(struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1) + b"".join(records)[:-7])

    def seen():
        log = []
        source = reader.CaptureReader(paths, log.append, 1 << 16)
        for batch in source:
            log.append((batch.first_frame, len(batch), source.summary.frames, source.summary.cut_short))
        return log

    assert reader._worth_a_thread(paths, 1 << 16)
    threaded = seen()
    monkeypatch.setattr(reader, "_worth_a_thread", lambda *_: False)
    assert threaded == seen()
    assert sum("cut short" in str(each) for each in threaded) == files
