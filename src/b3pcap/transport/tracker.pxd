cimport cython

from b3pcap.transport.stream cimport Ledger, Mark, Stream, Tally

cdef long long FIN, SYN, RST, PSH, ACK, NEVER, FAR_AHEAD, FAR_BEHIND, NEARBY, DUPLICATE_NS

@cython.final
cdef class Tracker:
    cdef readonly Ledger ledger
    cdef object directory, starting
    cdef dict by_ends
    cdef list by_route
    cdef const unsigned char[::1] data
    cdef long long seq, ack, flags, window, offset, length, missing
    cdef long long due_clock, due_frame, hole_wait_ns, start_wait_ns, wait_frames, held_bytes

    @cython.locals(row=Py_ssize_t, count=Py_ssize_t, route=Py_ssize_t, first_frame=cython.longlong, flow=Tally, ledger=Ledger,
                   routes="const int[::1]", lengths="const int[::1]", missings="const int[::1]", flags="const int[::1]",
                   windows="const int[::1]", times="const long long[::1]", payloads="const long long[::1]",
                   seqs="const long long[::1]", acks="const long long[::1]", rows="long long[::1]", flows="int[::1]")
    cpdef Py_ssize_t feed(self, object batch, object udp_rows, object udp_flows) except -1
    @cython.locals(stream=Stream, peer=Stream, old=Stream)
    cdef Stream _connect(self, Py_ssize_t route)
    @cython.locals(stream=Stream, start=cython.longlong, fits=bint)
    cdef int _segment(self, Py_ssize_t route) except -1
    @cython.locals(position=cython.longlong, closed=bint)
    cdef bint _near(self, Stream stream, long long seq) except -1
    cdef bint _fits(self, Stream stream) except -1
    @cython.locals(peer=Stream, start=cython.longlong, closed_time=cython.longlong)
    cdef bint _same_handshake(self, Stream stream) except -1
    cdef int _handshake(self, Stream stream) except -1
    @cython.locals(position=cython.longlong)
    cdef int _acknowledge(self, Stream peer) except -1
    @cython.locals(end=cython.longlong, ledger=Ledger)
    cdef int _payload(self, Stream stream, long long start) except -1
    cdef bint _is_probe(self, Stream stream, long long start) except -1
    cdef int _signals(self, Stream stream, long long end) except -1
    @cython.locals(mark=Mark, ledger=Ledger)
    cdef int _expire(self) except -1
    cdef int _reset(self, Stream stream, bint fits) except -1
    @cython.locals(mark=Mark)
    cpdef long long settled(self) except? -1
    @cython.locals(flow=Tally)
    cpdef update_flows(self, list touched)

@cython.locals(row=Py_ssize_t, at=Py_ssize_t, start=Py_ssize_t, size=Py_ssize_t)
cpdef gather(const unsigned char[::1] data, const unsigned char[::1] released, const long long[::1] offsets,
             const long long[::1] sizes, unsigned char[::1] out)
